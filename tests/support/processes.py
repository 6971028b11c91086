"""Real worker processes on the test's database."""

import json
import os
import signal
import subprocess
import sys
from pathlib import Path

from django.conf import settings
from django.db import connection, transaction

from tests.support.waiting import PATIENCE_SECONDS, eventually
from workflows.models import WorkerRecord

ROOT = Path(__file__).parents[2]


def environment(**attune):
    """For a process that is to use this test's database, with these ATTUNE settings."""
    return {
        **os.environ,
        "DJANGO_SETTINGS_MODULE": "tests.settings",
        "PYTHONPATH": str(ROOT),
        "ATTUNE_TEST_DATABASE_NAME": str(connection.settings_dict["NAME"]),
        "ATTUNE_TEST_SETTINGS": json.dumps({**settings.ATTUNE, **attune}),
    }


class WorkerProcess:
    """Runs the definitions of the modules named. The test imports them too, to start them."""

    def __init__(self, *modules, queues=("*",), **attune):
        command = [sys.executable, "-m", "tests.support.worker_main", ",".join(queues), *modules]
        self.process = subprocess.Popen(command, env=environment(**attune), cwd=ROOT)

    @property
    def record(self):
        return WorkerRecord.objects.filter(name__contains=f":{self.process.pid}:").first()

    @property
    def is_dead(self):
        return self.process.poll() is not None

    def ready(self):
        eventually(lambda: self.record or self.is_dead)
        return self

    def owns(self, execution):
        return f":{self.process.pid}:" in (execution.lease_owner or "")

    def kill(self):
        self.process.kill()
        self.process.wait()

    def terminate(self):
        self.process.terminate()
        return self.process.wait(PATIENCE_SECONDS)

    def freeze(self):
        """Stop it while it holds no lock: on SQLite that would stop everyone else too."""
        with transaction.atomic():
            self.process.send_signal(signal.SIGSTOP)
            os.waitid(os.P_PID, self.process.pid, os.WSTOPPED)

    def thaw(self):
        self.process.send_signal(signal.SIGCONT)
