import asyncio
import gc
import threading
import time
import weakref

import pytest
from django.db import connection, transaction
from django.db.backends.signals import connection_created

from executions.models import Execution
from tests.shop.models import Order
from tests.support.gates import Gate
from tests.support.runs import events, failure, reaches, row, status, steps
from tests.support.waiting import PATIENCE_SECONDS, eventually
from workflows import Worker, action, get, receive, sleep, step, workflow
from workflows.context import active
from workflows.definitions import registry
from workflows.engine import operations
from workflows.models import WorkerRecord

pytestmark = pytest.mark.django_db(transaction=True)


def ours():
    return [one for one in threading.enumerate() if one.name.startswith("attune-")]


def test_a_worker_takes_only_its_queues_and_the_refs_that_it_knows():
    job = action(name="job")(lambda: "done")
    unknown = action(name="unknown")(lambda: None).start()
    registry.unregister("unknown")
    elsewhere = job.options(queue="gpu").start()
    with Worker():
        assert job.start().result(timeout=20) == "done"
        assert status(unknown) == status(elsewhere) == "requested"
        [record] = WorkerRecord.objects.alive()
        assert not record.serves("unknown", "default")
        assert not record.serves("job", "gpu")
        with Worker(["gpu", "other"]):
            assert elsewhere.result(timeout=20) == "done"
    assert not WorkerRecord.objects.exists()


def test_work_in_this_process_needs_no_polling(configure):
    configure(POLL_SECONDS=3600)
    child = action(name="child")(lambda: 1)
    flow = workflow(lambda: (child(), sleep(0.02), receive("go")))
    with Worker():
        handle = flow.start()
        eventually(lambda: row(handle).wait_reason == "event")
        handle.send("go")
        assert reaches(handle, "completed").result == (1, None, None)


@pytest.mark.parametrize("blocks", ["a thread", "an event loop"])
def test_blocking_work_starves_neither_others_nor_its_lease(configure, blocks):
    configure(LEASE_SECONDS=0.4)
    gate, calls = Gate(), []

    def block():
        calls.append(1)
        gate.pass_through()

    async def block_loop():
        block()

    async def other():
        await asyncio.sleep(0)

    with Worker(concurrency=2), Worker(concurrency=1):
        handle = action(block if blocks == "a thread" else block_loop).start()
        gate.reached()
        # A process has one event loop, so only blocking code can pass one that is blocked.
        action(other if blocks == "a thread" else lambda: None).start().result(timeout=20)
        first = row(handle).lease_expires_at
        eventually(lambda: (row(handle).lease_expires_at - first).total_seconds() > 5 * 0.4)
        gate.open()
        handle.result(timeout=20)
    assert calls == [1]


def test_waiting_takes_no_slot():
    leaf = action(name="leaf")(lambda: 1)
    branch = action(name="branch")(lambda: leaf())
    recurse = workflow(name="recurse", concurrency=1)(lambda n: recurse(n - 1) if n else branch())
    with Worker(concurrency=1):
        assert recurse.start(20).result(timeout=30) == 1


def test_a_concurrency_limit_holds_across_workers_through_waits_and_a_bulk_resume():
    under_way, most, broken = set(), [], [True]
    begin = step(name="begin")(
        lambda n: (under_way.add(n), most.append(len(under_way)), 1 / (not broken))
    )

    @workflow(concurrency=5)
    def limited(n):
        try:
            begin(n)
        except ZeroDivisionError:
            under_way.discard(n)
            raise
        sleep(0.01)
        under_way.discard(n)

    with Worker(), Worker():
        handles = [limited.start(n) for n in range(60)]
        for handle in handles:
            failure(handle)
        broken.clear()
        ids = [handle.id for handle in handles]
        assert operations.each([*ids, ids[0], 10**9], operations.resume) == (60, 2)
        for handle in handles:
            handle.result(timeout=30)
    assert (len(most), max(most) <= 5) == (120, True)


def test_a_limit_gives_out_exactly_its_places_and_a_cancel_frees_one(attune):
    limited = workflow(concurrency=2)(lambda: receive("never"))
    handles = [limited.start() for _ in range(4)]
    attune.run_until_idle()
    assert [status(one) for one in handles] == ["waiting", "waiting", "requested", "requested"]
    handles[0].cancel()
    handles[0].resume()
    handles[0].pause()
    attune.run_until_idle()
    assert [status(one) for one in handles] == ["paused", "waiting", "waiting", "requested"]


def test_stopping_lets_a_step_finish_and_hands_back_at_the_boundary(configure):
    configure(SHUTDOWN_SECONDS=PATIENCE_SECONDS)
    calls = []

    @step
    def first():
        calls.append("first")
        eventually(lambda: active.active_context().claim.leaving)

    handle = workflow(lambda: (first(), step(name="second")(calls.append)("second"))).start()
    with Worker():
        eventually(lambda: calls)
    assert (status(handle), calls, row(handle).crashes) == ("requested", ["first"], 0)
    with Worker():
        handle.result(timeout=20)
    assert calls == ["first", "second"]


def test_stopping_hands_back_a_step_that_does_not_finish_and_ignores_its_late_result(configure):
    configure(SHUTDOWN_SECONDS=0.01)
    gate, returned = Gate(), threading.Event()
    stuck = step(name="stuck")(lambda: (gate.pass_through(), returned.set()))
    handle = workflow(lambda: stuck()).start()
    before = ours()
    with Worker():
        gate.reached()
    assert (status(handle), row(handle).lease_owner) == ("requested", None)
    gate.open()
    eventually(lambda: returned.is_set() and set(ours()) <= set(before))
    assert "succeeded" not in steps(handle, "status")


def test_a_worker_leaves_no_thread_or_connection_behind():
    opened = []

    def note(connection, **kwargs):
        opened.append(connection)

    @step
    async def count_async():
        return await Order.objects.acount()

    count = step(name="count", timeout=20)(lambda: Order.objects.count())
    flow = workflow(lambda _: (count(), count_async.call(), sleep(0.01), count()))
    before = ours()
    connection.ensure_connection()
    connection_created.connect(note)
    try:
        with Worker():
            flow.map(range(20))
    finally:
        connection_created.disconnect(note)
    eventually(lambda: set(ours()) <= set(before))
    assert opened
    assert [one for one in opened if one.connection is not None] == []


@pytest.mark.slow
def test_ten_thousand_sleepers_hold_no_thread_or_connection(configure):
    opened = []

    def note(connection, **kwargs):
        opened.append(connection)

    sleeper = workflow(name="sleeper")(lambda n: sleep(86_400))
    before = len(ours())
    connection_created.connect(note)
    try:
        with Worker(concurrency=16):
            workflow(lambda: sleeper.map(range(10_000))).start()
            asleep = Execution.objects.filter(status="waiting")
            eventually(lambda: time.sleep(0.2) or asleep.count() == 10_001, seconds=150)
            held = len(ours()) - before, sum(one.connection is not None for one in opened)
    finally:
        connection_created.disconnect(note)
    # Only the worker's pool, which does not grow with the work, and its own few duties.
    assert max(held) < 60
    assert not Execution.objects.exclude(lease_owner=None).exists()


def test_a_database_that_was_locked_for_longer_than_a_lease_costs_no_takeover(configure):
    configure(LEASE_SECONDS=0.4)
    gate = Gate()
    handle = action(lambda: gate.pass_through()).start()
    with Worker(), Worker():
        gate.reached()
        with transaction.atomic():
            Execution.objects.filter(id=handle.id).update(nudged=False)
            time.sleep(2)  # the fault itself: longer than the lease and the grace together
        expired = row(handle).lease_expires_at
        eventually(lambda: (row(handle).lease_expires_at - expired).total_seconds() > 2)
        gate.open()
        handle.result(timeout=20)
    assert [one.status for one in events(handle, "transition")] == [
        "requested",
        "running",
        "completed",
    ]


@pytest.mark.parametrize("column", ["stored_parameters", "kind"])
def test_one_bad_execution_does_not_stop_the_worker(column):
    job = workflow(lambda: "fine")
    bad = job.start()
    Execution.objects.filter(id=bad.id).update(**{column: "{nonsense"})
    with Worker(concurrency=1):
        assert failure(get(bad.id)).status == "failed"
        assert job.start().result(timeout=20) == "fine"


def test_a_worker_that_nobody_refers_to_runs_until_it_is_stopped(transactional_db):
    started = weakref.ref(Worker().start())
    gc.collect()
    try:
        assert "attune-heartbeat" in [thread.name for thread in threading.enumerate()]
        assert action(lambda: 1).start().result(PATIENCE_SECONDS) == 1
    finally:
        started().stop()
    gc.collect()
    assert started() is None
