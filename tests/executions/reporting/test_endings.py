import threading

import pytest
from django.db import transaction

from executions import clock
from executions.models import Execution
from tests.shop.models import Order
from tests.support import kinds
from tests.support.gates import Gate
from tests.support.runs import failure, reaches
from tests.support.waiting import eventually
from workflows import (
    Worker,
    action,
    current,
    execution_ended,
    gather,
    receive,
    start,
    step,
    workflow,
)
from workflows.testing import InlineWorker


@pytest.fixture
def connect():
    receivers = []

    def add(receiver):
        receivers.append(receiver)
        execution_ended.connect(receiver)

    yield add
    for receiver in receivers:
        execution_ended.disconnect(receiver)


@pytest.fixture
def heard(connect):
    found = []

    @connect
    def note(sender, signal, execution_id, ref, status, parent_id, **kwargs):
        assert (sender, kwargs, current().execution_id) == (Execution, {}, None)
        assert Execution.objects.get(id=execution_id).status == status
        found.append((execution_id, ref, status, parent_id))

    return found


def is_all_heard(heard):
    rows = Execution.objects.order_by("id").values_list("id", "action_ref", "status", "parent")
    return eventually(lambda: sorted(heard) == list(rows.all()), 10)


@pytest.mark.parametrize("work", [lambda: None, lambda: 1 / 0], ids=["completed", "failed"])
@pytest.mark.parametrize("kind", kinds.KINDS)
def test_each_ending_of_each_kind_is_sent_once(either_worker, heard, tmp_path, kind, work):
    handle = start(kinds.define(kind, work, tmp_path))
    assert len(gather(handle, return_exceptions=True)) == 1
    assert is_all_heard(heard)


def test_a_timeout_and_the_cancels_below_it_are_sent(either_worker, heard):
    child = workflow(name="child")(lambda n: receive("never"))
    failure(workflow(name="top", timeout=0.5)(lambda: child.map(range(3))).start())
    assert is_all_heard(heard)
    assert sorted(status for _, _, status, _ in heard) == [*["cancelled"] * 3, "timeout"]


def test_a_retry_is_no_ending_and_a_resumed_run_ends_again(attune, heard):
    handle = action(retries=1)(lambda: 1 / (current().attempt // 3)).start()
    failure(handle)
    handle.resume()
    handle.result()
    assert [status for _, _, status, _ in heard] == ["failed", "completed"]


def test_a_lost_workers_last_run_is_sent_and_logged(transactional_db, configure, heard, caplog):
    configure(MAX_CRASHES=1)
    handle = action(name="lost", queue="elsewhere")(lambda: None).start()
    Execution.objects.update(
        status="running", wake_at=None, lease_owner="gone", lease_expires_at=clock.now()
    )
    with Worker():
        reaches(handle, "failed")
    assert heard == [(handle.id, "lost", "failed", None)]
    assert f"lost #{handle.id} failed: WorkerLost" in caplog.text


@pytest.mark.parametrize("commits", [False, True], ids=["test case", "real"])
def test_a_wide_cancel_is_sent_after_its_commit_and_not_after_a_rollback(request, heard, commits):
    request.getfixturevalue("transactional_db" if commits else "db")
    child = action(name="child")(lambda n: n)
    handle = workflow(name="top")(lambda: child.map(range(200))).start()
    InlineWorker().run_one()
    with transaction.atomic():
        handle.cancel()
        transaction.set_rollback(True)
    with transaction.atomic():
        handle.cancel()
        assert heard == []
    handle.cancel()
    assert len(heard) == 201
    assert is_all_heard(heard)


def test_a_receiver_may_write_and_start_work_which_is_no_step_of_the_sender(either_worker, connect):
    follow_up = action(name="follow_up")(lambda: None)
    victim = workflow(name="victim")(lambda: receive("never")).start()

    @connect
    def react(ref, **kwargs):
        if ref == "victim":
            Order.objects.create(name=str(follow_up.start().id))

    cancel = step(atomic=True)(lambda: victim.cancel())
    workflow(name="canceller")(lambda: cancel()).call()
    started = eventually(Order.objects.first)
    assert Execution.objects.get(id=started.name).parent_id is None


def test_an_async_receiver_is_awaited(either_worker, connect):
    @connect
    async def react(ref, **kwargs):
        await Order.objects.acreate(name=ref)

    action(name="work")(lambda: None).call()
    assert eventually(Order.objects.first).name == "work"


def test_a_failing_receiver_harms_nothing(either_worker, connect, request, caplog):
    @connect
    def broken(**kwargs):
        raise KeyError("in the receiver")

    heard = request.getfixturevalue("heard")
    work = action(lambda: 1)
    assert [work.call(), work.call()] == [1, 1]
    assert is_all_heard(heard)
    assert "in the receiver" in caplog.text


def test_a_stuck_receiver_holds_up_no_run_or_log_and_is_waited_for_at_a_stop(
    transactional_db, connect, heard, caplog
):
    gate = Gate()
    connect(lambda **kwargs: gate.pass_through())
    work, broken = action(name="work")(lambda: 1), action(name="broken")(lambda: 1 / 0)
    with Worker(concurrency=1):
        work.call()
        gate.reached()
        assert work.call() == 1
        failure(broken.start())
        eventually(lambda: "ZeroDivisionError" in caplog.text)
        threading.Timer(0.2, gate.open).start()
    assert len(heard) == 3
