"""Stops, timeouts and locks that come at the worst moment."""

import asyncio
import threading

import pytest
from django.core.exceptions import SynchronousOnlyOperation
from django.db import connection, transaction

from executions import db
from executions.db import writer
from executions.models import Execution
from tests.support.gates import Gate
from tests.support.runs import children, failure, is_released, reaches, row, status, steps
from tests.support.waiting import eventually
from workflows import (
    Dataflow,
    ExecutionFailed,
    NonRetryable,
    Worker,
    action,
    current,
    step,
    workflow,
)
from workflows.models import statements

pytestmark = pytest.mark.django_db(transaction=True)


def elsewhere(work):
    thread = threading.Thread(target=lambda: (work(), connection.close()))
    thread.start()
    thread.join()


def test_a_steps_retry_does_not_reopen_a_child_while_paused(worker):
    gate = Gate()
    charge = action(name="charge")(lambda: 1 / (current().attempt - 1))

    @step(retries=1)
    def outer():
        try:
            return charge()
        except ExecutionFailed:
            gate.pass_through()
            raise

    handle = workflow(lambda: outer()).start()
    gate.reached()
    handle.pause()
    gate.open()
    eventually(lambda: is_released(handle))
    assert (children(handle)[0].status, steps(handle, "status")) == (
        "failed",
        ["waiting", "failed"],
    )
    handle.resume()
    assert handle.result(timeout=20) == 1


def test_an_action_that_fails_while_paused_has_used_its_attempt(worker):
    gate, calls = Gate(), []

    @action(retries=1)
    def charge():
        calls.append(1)
        gate.pass_through()
        raise NonRetryable("charged, but there is no receipt")

    handle = charge.start()
    gate.reached()
    handle.pause()
    gate.open()
    eventually(lambda: is_released(handle))
    assert status(handle) == "paused"
    handle.resume()
    assert (type(failure(handle).error), calls, row(handle).result) == (NonRetryable, [1], None)


def test_a_pause_and_resume_leave_work_in_flight_its_timeout(worker):
    gate = Gate()
    handle = action(timeout=3600)(lambda: gate.pass_through()).start()
    gate.reached()
    handle.pause()
    handle.resume()
    assert row(handle).deadline is not None
    gate.open()


def test_a_retry_after_a_timeout_waits_for_the_step_in_flight(worker):
    gate, calls = Gate(), []
    charge = step(name="charge")(lambda: calls.append(gate.pass_through()))
    flow = Dataflow("flow")
    flow.step(workflow(name="pay")(lambda: charge()), name="pay", timeout=3600, retries=1)
    handle = flow.start()
    gate.reached()
    [task] = children(handle)
    Execution.objects.filter(id=task.id).update(deadline=task.created_at)
    eventually(lambda: row(task).attempt == 2)
    gate.open()
    handle.result(timeout=20)
    assert len(calls) == 1


def test_blocking_work_that_was_given_up_on_holds_no_slot():
    gate = Gate()
    hangs = action(name="hangs", timeout=3600)(lambda: gate.pass_through())
    with Worker(concurrency=1):
        handle = hangs.start()
        gate.reached()
        Execution.objects.filter(id=handle.id).update(deadline=row(handle).created_at)
        reaches(handle, "timeout")
        assert action(name="other")(lambda: 1).start().result(timeout=20) == 1
        gate.open()


def test_a_commit_of_several_statements_is_not_half_lost_to_a_pause(worker, monkeypatch):
    calls, hot = [], statements.SAVE_STEPS_WHILE_RUNNING
    execute = hot._execute

    def then_pause(*arguments):
        rows = execute(*arguments)
        if calls == ["charge"]:
            calls.append("pause")
            Execution.objects.update(status="paused", stopped_by=1)
        return rows

    monkeypatch.setattr(hot, "_at_once", 1)
    monkeypatch.setattr(hot, "_execute", then_pause)
    charge = step(name="charge")(lambda: calls.append("charge"))
    handle = workflow(lambda: step(name="outer")(lambda: charge())()).start()
    eventually(lambda: status(handle) == "paused" and is_released(handle))
    assert steps(handle, "name", "status")[1] == ("charge", "succeeded")


def test_a_blocking_call_on_an_event_loop_never_leads_others_commits(monkeypatch):
    async def careless():
        db.write(lambda: None)

    with writer.shared():
        monkeypatch.setattr(writer.Writer, "submit", pytest.fail)
        with pytest.raises(SynchronousOnlyOperation):
            asyncio.run(careless())


@pytest.mark.parametrize("decorator", [action, workflow])
def test_a_keyboard_interrupt_that_code_raises_is_its_failure(worker, decorator):
    def rude():
        raise KeyboardInterrupt

    assert reaches(decorator(rude).start(), "failed").error["type"] == "KeyboardInterrupt"


@pytest.mark.postgresql
def test_a_row_that_the_host_keeps_locked_holds_up_no_other_execution(configure, monkeypatch):
    configure(LEASE_SECONDS=1)
    monkeypatch.setattr(writer, "QUEUE_SECONDS", 3600)
    blocked, bystanding = Gate(), Gate()
    target = workflow(name="target")(lambda: step(name="wait")(blocked.pass_through)())
    tick = step(name="tick")(lambda: None)
    bystander = workflow(name="bystander")(
        lambda: (bystanding.pass_through(), [tick() for _ in range(20)])
    )
    with Worker():
        locked, other = target.start(), bystander.start()
        blocked.reached()
        bystanding.reached()
        with transaction.atomic():
            locked.send("hello")
            blocked.open()
            before = row(other).lease_expires_at
            eventually(lambda: (row(other).lease_expires_at - before).total_seconds() > 1)
            bystanding.open()
            reaches(other, "completed")
            assert status(locked) == "running"
        locked.result(timeout=20)


@pytest.mark.postgresql
def test_a_lock_timeout_that_a_step_asked_for_is_its_own_failure(worker):
    calls = []

    @step
    def impatient():
        calls.append(1)
        with transaction.atomic(), connection.cursor() as cursor:
            cursor.execute("LOCK shop_order NOWAIT")

    flow, started = workflow(lambda: impatient()), []
    with transaction.atomic(), connection.cursor() as cursor:
        cursor.execute("LOCK shop_order")
        elsewhere(lambda: started.append(flow.start()))
        reaches(started[0], "failed")
    assert calls == [1]
