from datetime import timedelta
from pathlib import Path
from types import SimpleNamespace

import pytest
from django.db import connection

from executions import clock
from executions.lifecycle import leases
from executions.models import Event, Execution
from tests.shop.models import Order
from tests.support.runs import children, events, failure, reaches, row, status, steps
from tests.support.waiting import eventually
from tests.workflows.worker import crash_flows as flows
from workflows import WorkerLost, send
from workflows.worker import rescue, upkeep

FLOWS = flows.__name__


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "calls").touch()
    return str(tmp_path)


def calls(folder):
    return Path(folder, "calls").read_text().split()


def test_a_killed_workers_run_is_finished_by_another_with_no_finished_step_repeated(spawn, folder):
    workers = [spawn(FLOWS).ready(), spawn(FLOWS).ready()]
    handle, next_in_line = flows.nested.start(folder), flows.nested.start(folder + "/.")
    for n in (1, 2, 3):
        handle.send("n", n)
    eventually(lambda: "hang" in calls(folder))
    [owner] = [one for one in workers if one.owns(row(handle))]
    assert status(next_in_line) == "requested"

    owner.kill()
    Path(folder, "go").touch()
    assert handle.result(timeout=30) == (("inner", None, 1, "child", "once"), 2, 3, "last")
    assert calls(folder)[:5] == ["inner", "child", "hang", "hang", "last"]
    assert steps(handle, "step_id", "sub_step_count")[0] == (1, 6)
    assert Order.objects.count() == 1
    assert sum("was lost" in one.message for one in events(handle, "transition")) == 1
    reaches(next_in_line, "waiting")


def test_a_takeover_is_due_within_two_seconds_of_the_lease_ending(attune, monkeypatch):
    """On a clock of the test's own. The benchmarks time it with real processes."""
    now = 1000.0
    monkeypatch.setattr(rescue, "time", SimpleNamespace(monotonic=lambda: now))
    handle = flows.whoami.start()
    leases.claim_one("killed", [flows.whoami.ref], handle.id)
    duties, waited = upkeep.Upkeep(), 0.0
    while status(handle) == "running":
        clock.move(timedelta(seconds=upkeep.INTERVAL_SECONDS))
        now, waited = now + upkeep.INTERVAL_SECONDS, waited + upkeep.INTERVAL_SECONDS
        duties.run()
        assert waited < 15 + 2
    assert waited > 15


def test_a_frozen_worker_that_thaws_writes_nothing(spawn, folder):
    first = spawn(FLOWS)
    handle = flows.frozen.start(folder)
    eventually(lambda: "hang" in calls(folder))
    first.freeze()
    second = spawn(FLOWS)
    Path(folder, f"go-{second.process.pid}").touch()
    pid = second.process.pid
    assert handle.result(timeout=30) == (pid, f"by {pid}", "child")
    second.kill()

    def stored():
        own = Event.objects.filter(root=handle.id)
        return (
            vars(row(handle)) | {"_state": None},
            steps(handle, "stored_result", "updated_at"),
            own.count(),
        )

    before = stored()
    Path(folder, "go").touch()
    first.thaw()
    assert flows.whoami.start().result(timeout=30) == first.process.pid
    assert first.terminate() == 0
    assert (stored(), len(children(handle)), Order.objects.count()) == (before, 1, 1)


def test_a_step_that_kills_every_worker_fails_after_a_bounded_count(spawn, folder):
    handle = flows.deadly.start(folder)
    worker = spawn(FLOWS, MAX_CRASHES=2)
    while eventually(lambda worker=worker: worker.is_dead or status(handle) == "failed"):
        if status(handle) == "failed":
            break
        worker = spawn(FLOWS, MAX_CRASHES=2)
    assert isinstance(failure(handle).error, WorkerLost)
    assert (calls(folder), worker.is_dead) == (["die", "die"], False)
    assert "running" not in steps(handle, "status")


def test_gathered_results_pair_up_after_a_kill_in_a_hundred_runs(spawn, folder):
    first = spawn(FLOWS)
    handles = [flows.three.start(folder, run) for run in range(100)]
    asking = Execution.objects.filter(wait_reason="event")
    done = Execution.objects.filter(status="completed")
    eventually(lambda: asking.count() == 200 and done.count() == 100, seconds=90)
    first.kill()
    for waiting in asking:
        send(waiting.id, "go")
    spawn(FLOWS)
    for run, handle in enumerate(handles):
        assert handle.result(timeout=60) == [f"{run}-{n}" for n in range(3)]
    assert len(calls(folder)) == len(set(calls(folder))) == 300


def test_sigterm_hands_a_stuck_step_back_without_waiting_for_its_lease(spawn, folder):
    worker = spawn(FLOWS, LEASE_SECONDS=3600, SHUTDOWN_SECONDS=0.1)
    handle = flows.frozen.start(folder)
    eventually(lambda: "hang" in calls(folder))
    assert worker.terminate() == 0
    assert (status(handle), row(handle).lease_owner, row(handle).crashes) == ("requested", None, 0)


@pytest.mark.postgresql
def test_a_notification_wakes_a_worker_in_another_process(spawn):
    worker = spawn(FLOWS, POLL_SECONDS=3600).ready()

    def is_listening():
        with connection.cursor() as cursor:
            listeners = "SELECT 1 FROM pg_stat_activity WHERE datname = current_database()"
            return cursor.execute(f"{listeners} AND query = 'LISTEN attune'").fetchone()

    eventually(is_listening)
    for _ in range(3):
        assert flows.whoami.start().result(timeout=30) == worker.process.pid


@pytest.mark.postgresql
def test_last_children_that_end_together_in_two_processes_wake_their_parent(spawn, folder):
    for _ in range(2):
        spawn(FLOWS, CONCURRENCY=1).ready()
    handles = [flows.pairs.start() for _ in range(40)]
    assert len({pid for handle in handles for pid in handle.result(timeout=60)}) == 2
