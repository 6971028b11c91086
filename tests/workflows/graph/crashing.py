"""A graph with a fork, items, a join and a loop, and an action that kills its worker."""

import os
import signal
from pathlib import Path

from workflows import action, loading


@action(name="crashing.die_once")
def die_once(marker: str | None = None):
    if marker and not Path(marker).exists():
        Path(marker).touch()
        os.kill(os.getpid(), signal.SIGKILL)


loading.load([str(Path(__file__).with_suffix(".yaml"))])
