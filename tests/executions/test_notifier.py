import subprocess
import sys

from tests.support.processes import environment


def test_a_fork_does_not_take_its_parents_notifications_for_its_own():
    script = (
        "import os; from executions import notifier\n"
        "os.fork() and os.wait()\n"
        "print(notifier.SENDER, flush=True)"
    )
    said = subprocess.check_output([sys.executable, "-c", script], env=environment(), text=True)
    assert len(set(said.split())) == 2
