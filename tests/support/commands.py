"""Real `attune-web` and `manage.py` processes."""

import os
import re
import signal
import subprocess
import sys
import tempfile
import textwrap
from contextlib import suppress
from pathlib import Path
from urllib.parse import urlsplit

from tests.support.processes import ROOT
from tests.support.waiting import PATIENCE_SECONDS, eventually

ATTUNE_WEB = (sys.executable, "-m", "attune_web")


def clean_environment(**variables):
    """What a user's shell would hold: nothing of this test run's."""
    ours = ("ATTUNE_", "DJANGO_", "PYTHONPATH", "PYTHONDONTWRITEBYTECODE", "PYTHONUNBUFFERED")
    return {k: v for k, v in os.environ.items() if not k.startswith(ours)} | variables


def database_url(name):
    """Of the database with this name, on the server that the tests use."""
    server = os.environ.get("ATTUNE_TEST_DATABASE_URL")
    return urlsplit(server)._replace(path=f"/{name}").geturl() if server else f"sqlite:///{name}"


class Process:
    def __init__(self, command, folder, variables, **options):
        self._logs = tempfile.TemporaryDirectory()
        self._out, self._err = (Path(self._logs.name, name) for name in ("out", "err"))
        with self._out.open("w") as out, self._err.open("w") as err:
            options = {"stdin": subprocess.DEVNULL, "stdout": out, "stderr": err, **options}
            self.process = subprocess.Popen(
                list(map(str, command)), cwd=folder, env=variables, process_group=0, **options
            )

    @property
    def out(self):
        return self._out.read_text()

    @property
    def err(self):
        return self._err.read_text()

    def says(self, pattern, times=1):
        """Wait for it to print this, and return the last match."""

        def found():
            is_dead = self.process.poll() is not None
            matches = re.findall(pattern, self.out + self.err)
            assert len(matches) >= times or not is_dead, self.out + self.err
            return len(matches) >= times and matches[-1]

        return eventually(found, 2 * PATIENCE_SECONDS)

    @property
    def link(self):
        return self.says(r"http://\S+\?key=\w+(?=\n)")

    def wait(self):
        self.status = self.process.wait(2 * PATIENCE_SECONDS)
        return self

    def succeeds(self):
        assert self.wait().status == 0, self.out + self.err
        return self

    def refuses(self):
        """Wait for it to fail with one line, and return the line."""
        assert self.wait().status != 0
        assert self.out == ""
        [line] = self.err.splitlines()
        return line

    def stop(self, number=signal.SIGTERM):
        self.process.send_signal(number)
        return self.wait()

    def close(self):
        with suppress(ProcessLookupError):
            os.killpg(self.process.pid, signal.SIGKILL)
        self.process.wait()
        self._logs.cleanup()


class Shell:
    """Starts commands in one folder, and ends those that are left."""

    def __init__(self, folder, program=ATTUNE_WEB, installed=False, **variables):
        self.folder, self.program = folder, program
        self.variables = variables if installed else {"PYTHONPATH": str(ROOT), **variables}
        self._started = []

    def __call__(self, *arguments, program=None, streams=(), **variables):
        environment = clean_environment(**self.variables | variables)
        command = [*(program or self.program), *arguments]
        self._started.append(Process(command, self.folder, environment, **dict(streams)))
        return self._started[-1]

    def write(self, name, text):
        file = self.folder / name
        file.parent.mkdir(parents=True, exist_ok=True)
        file.write_text(textwrap.dedent(text).lstrip())
        return file

    def __enter__(self):
        return self

    def __exit__(self, *exception):
        for process in self._started:
            process.close()
