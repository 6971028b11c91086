import os
import signal

from django.core.management import BaseCommand, call_command

from executions.models import Execution
from store import notes, samples
from store.faces import attune, post_keyed_start
from store.runs import RUNS, settle, wait_until
from workflows import UnstorableValue, Worker
from workflows.schedules import controls


class Command(BaseCommand):
    help = "Leaves every run in flight, and kills its own process."

    def handle(self, **options):
        call_command("migrate", run_syncdb=True, verbosity=0)
        samples.create_rows()
        notes.write(
            "keys",
            {
                "operator": attune("token", "operator", "--operator").strip(),
                "viewer": attune("token", "viewer").strip(),
                "link": attune("link", "admin", "--grant", "superuser").strip(),
            },
        )
        with Worker(concurrency=16):
            handles = dict(started())
            settle()
            for name, handle in handles.items():
                RUNS[name].then(handle)
            leave_schedules()
            posted = post_keyed_start().json()["id"]
            settle()
            statuses = dict(Execution.objects.values_list("id", "status"))
            runs = {name: handle.id for name, handle in handles.items()}
            wrong = {
                name: statuses[id] for name, id in runs.items() if statuses[id] != RUNS[name].left
            }
            assert not wrong, wrong
            notes.write("left", {"runs": runs, "posted": posted})
            os.kill(os.getpid(), signal.SIGKILL)


def started():
    for name, run in RUNS.items():
        try:
            yield name, run.start()
        except UnstorableValue:
            if not name.startswith("value: "):  # which a later release may have learnt to store
                raise


def leave_schedules():
    runs = Execution.objects.filter(action_ref="store.report")
    assert wait_until(lambda: runs.count() == 2)
    controls.pause("paused")
