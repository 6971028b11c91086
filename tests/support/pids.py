"""Shell scripts that say which processes they are, and whether those are still there."""

import shlex
import subprocess
from pathlib import Path

from tests.support.waiting import eventually


def _state(pid):
    """One letter, or none if it is gone. A slim Linux has no `ps`, and macOS no /proc."""
    if not Path("/proc/self/stat").exists():
        listed = subprocess.run(["ps", "-o", "stat=", "-p", pid], capture_output=True, text=True)
        return listed.stdout.strip()[:1]
    try:
        return Path("/proc", pid, "stat").read_text().rpartition(") ")[2][:1]
    except OSError:
        return ""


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
        return [pid for pid in self._file.read_text().split() if _state(pid) not in ("", "Z")]

    def gone(self, count=1):
        self.started(count)
        eventually(lambda: not self.living, 20)
