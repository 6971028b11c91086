"""A loop that kills its worker once wherever it could: in a step, and between generations."""

import os
import signal
from pathlib import Path

from workflows import Dataflow


def die_once(place):
    folder = os.environ.get("DEATHS")
    if folder and not (mark := Path(folder, place)).exists():
        mark.touch()
        os.kill(os.getpid(), signal.SIGKILL)


def is_done(values):
    die_once(f"before committing {values.get('a', 0)}")
    return values.get("done")


count = Dataflow("deadly.count", stop_when=is_done)


@count.step(output="a")
def plus_one(a=0):
    die_once(f"in generation {a + 1}")
    return a + 1


@count.step(output="done", after=[plus_one])
def above(a, b):
    return a > b
