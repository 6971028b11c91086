"""Shell scripts that say which processes they are, and whether those are still there."""

import shlex
import subprocess

from tests.support.waiting import eventually


class Family:
    """A shell and a child of it that run for long, and write their ids to a file."""

    def __init__(self, folder, stubborn=False):
        self._file = folder / "pids"
        self._file.touch()
        trap = "trap '' TERM; " if stubborn else ""
        self.script = f"{trap}sleep 100 & echo $$ $! >> {shlex.quote(str(self._file))}; wait"
        self.argv = ["sh", "-c", self.script]

    def started(self, count=1):
        eventually(lambda: len(self._file.read_text().split()) >= 2 * count)

    @property
    def living(self):
        pids = ",".join(self._file.read_text().split())
        states = subprocess.run(["ps", "-o", "stat=", "-p", pids], capture_output=True, text=True)
        return [state for state in states.stdout.split() if not state.startswith("Z")]

    def gone(self, count=1):
        self.started(count)
        eventually(lambda: not self.living, 20)
