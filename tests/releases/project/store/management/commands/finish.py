from django.core.management import BaseCommand

from executions.models import Execution
from store import notes
from store.effects import HOUR
from store.faces import post, post_keyed_start
from store.runs import RUNS, settle, wait_until
from workflows import Worker, get
from workflows.models import Schedule
from workflows.testing import InlineWorker

ANSWERS = {"go": "today", "response": {"word": "today"}}


class Command(BaseCommand):
    help = "Takes the runs that the release left to their ends, and reports on them."

    def handle(self, **options):
        left = notes.read("left")
        runs = left["runs"]
        report = {"repeated": repeat_keyed_starts(runs, left["posted"])}
        stopped = [id for name, id in runs.items() if RUNS[name].left in ("cancelled", "failed")]
        with Worker(["*"]):
            report["schedules"] = schedules_when_looked_at()
            for id in stopped:
                get(id).resume()
            paused = Execution.objects.filter(status="paused").order_by("id")
            while one := paused.first():
                get(one.id).resume()
            answer_everything()
            report["before the timers"] = {name: outcome(name, id) for name, id in runs.items()}
            wait_until(lambda: len(runs_of("busy")) > 1)
        with InlineWorker() as worker:
            worker.advance(2 * HOUR)
        report["ends"] = {name: outcome(name, id) for name, id in runs.items()}
        report["scheduled"] = {name: runs_of(name) for name in ("busy", "paused", "leap")}
        report["posted"] = Execution.objects.get(id=left["posted"]).result
        notes.write("finished", report)


def attempt(call):
    try:
        return call()
    except Exception as error:
        return repr(error)


def repeat_keyed_starts(runs, posted):
    """For each, what a second start gives and what the first gave."""
    found = {
        name: [attempt(lambda name=name: RUNS[name].start().id), id]
        for name, id in runs.items()
        if RUNS[name].keyed
    }
    reply = post_keyed_start()
    found["over REST"] = [[reply.status_code, reply.json().get("id")], [200, posted]]
    found["by a viewer"] = [post_keyed_start("viewer").status_code, 403]
    return found


def runs_of(schedule):
    runs = Execution.objects.filter(started_by=f"schedule {schedule}").order_by("id")
    return [run.result for run in runs]


def schedules_when_looked_at():
    """How many runs each has, once the busy one has been due while its old run is live."""
    busy = Schedule.objects.filter(name="busy").values_list("next_at", flat=True)
    was = busy.get()
    assert wait_until(lambda: busy.get() != was), "the schedule is never looked at"
    return {name: len(runs_of(name)) for name in ("busy", "paused", "leap")}


def answer_everything():
    """Each is sent once, so a run that waits for it again is left waiting."""
    answered = set()
    waiting = Execution.objects.filter(wait_reason__in=["event", "user"], status="waiting")
    last_left = Execution.objects.filter(action_ref="store.report").latest("id").id
    while True:
        settle()
        asked = {
            (run.id, name)
            for run in waiting.exclude(action_ref="store.report", id__gt=last_left)
            for name in ANSWERS
            if run.wait["wait_key"].endswith(f":{name}")
        }
        if asked <= answered:
            return
        for id, name in asked - answered:
            reply = post(f"executions/{id}/signals", {"name": name, "payload": ANSWERS[name]})
            assert reply.status_code == 200, reply.content
        answered |= asked


def outcome(name, id):
    """What is wrong with it, or else "right"."""
    run = Execution.objects.get(id=id)
    if run.status != "completed":
        return f"{run.status}: {run.error['message']}" if run.error else run.status
    result = attempt(get(id).result)
    return "right" if result == RUNS[name].result else f"{result!r}, not {RUNS[name].result!r}"
