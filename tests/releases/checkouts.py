import json
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

from tests.support.commands import clean_environment

PATIENCE_SECONDS = 400


@dataclass(frozen=True)
class Checkout:
    """Runs scripts on one version of Attune, with the libraries of this environment."""

    name: str
    code: Path
    folder: Path

    def run(self, script, *arguments, status=0, **variables):
        environment = clean_environment(PYTHONPATH=str(self.code), STORE_CODE=self.name)
        done = subprocess.run(
            [sys.executable, script, *arguments],
            cwd=self.folder,
            env=environment | variables,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            timeout=PATIENCE_SECONDS,
        )
        assert done.returncode == status, f"{self.name}: {done.stdout}{done.stderr[-6000:]}"
        return done.stdout

    def note(self, name):
        return json.loads((self.folder / f"{name}.json").read_text())
