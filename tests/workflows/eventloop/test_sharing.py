"""Async executions share one event loop, and hold no thread while they await."""

import asyncio
import logging
import sys
import threading

import pytest
from asgiref.sync import async_to_sync

from executions.models import Event, Execution
from tests.shop.models import Order
from tests.support.gates import AsyncGate, Gate
from tests.support.runs import events, failure, reaches, row, status, steps
from tests.support.waiting import eventually
from workflows import Worker, action, areceive, asleep, current, step, workflow

committing = pytest.mark.django_db(transaction=True)


def test_async_code_of_every_sort_runs_on_one_loop(either_worker):
    loops = []

    async def note():
        loops.append(asyncio.get_running_loop())

    noting = step(note)

    @workflow
    async def asynchronous():
        await note()
        await noting()

    for startable in (action(note), asynchronous, workflow(lambda: [noting.call(), noting.call()])):
        startable.start().result(timeout=20)
    assert len(loops) == 5
    assert len(set(loops)) == 1


def test_a_semaphore_is_shared_by_executions_and_outlives_a_worker(transactional_db):
    semaphore, inside, most = asyncio.Semaphore(2), set(), []

    @action
    async def limited(n):
        async with semaphore:
            inside.add(n)
            await asyncio.sleep(0.01)
            most.append(len(inside))
            inside.discard(n)
        return n

    for _ in range(2):
        handles = [limited.start(n) for n in range(8)]
        with Worker():
            assert [handle.result(timeout=20) for handle in handles] == list(range(8))
    assert max(most) == 2


@committing
@pytest.mark.parametrize("kind", ["action", "workflow"])
def test_hundreds_await_at_once_on_a_few_threads(kind):
    gate, order = AsyncGate(), Order.objects.create(name="only")

    async def call(n):
        found = await Order.objects.aget(name="only")
        await gate.pass_through()
        return [n, found.id, current().execution_id]

    calling = step(call)

    async def flow(n):
        return await calling(n)

    startable = action(call) if kind == "action" else workflow(flow)
    handles = [startable.start(n) for n in range(200)]
    before = threading.active_count()
    with Worker():
        gate.reached(200)
        assert threading.active_count() - before < 40
        if kind == "workflow":
            eventually(lambda: steps(handles[-1], "status") == ["running"])
        gate.open()
        results = [handle.result(timeout=20) for handle in handles]
    assert results == [[n, order.id, handle.id] for n, handle in enumerate(handles)]


@committing
@pytest.mark.parametrize(
    ("keys", "given", "asynchronous", "blocking"),
    [
        ({"ASYNC_CONCURRENCY": 3}, {}, 3, True),
        ({"ASYNC_CONCURRENCY": 3, "CONCURRENCY": 1}, {}, 3, True),
        ({"CONCURRENCY": 2}, {}, 2, False),
        ({}, {"concurrency": 2}, 2, False),
        ({"CONCURRENCY": 1}, {"async_concurrency": 4}, 4, True),
    ],
)
def test_async_executions_have_a_limit_of_their_own_unless_only_the_other_is_set(
    configure, keys, given, asynchronous, blocking
):
    configure(**keys)
    gate = AsyncGate()

    @action
    async def wait():
        await gate.pass_through()

    handles = [wait.start() for _ in range(6)]
    with Worker(**given):
        gate.reached(asynchronous)
        other = action(name="other")(lambda: None).start()
        if blocking:
            other.result(timeout=20)
        else:
            with Worker(["elsewhere"]):  # which takes longer than a claim would
                assert status(other) == "requested"
        assert Execution.objects.filter(status="running").count() == asynchronous
        gate.open()
        for handle in (*handles, other):
            handle.result(timeout=20)


@committing
def test_a_short_wait_of_an_async_workflow_costs_neither_a_thread_nor_a_replay():
    begun = []

    @step
    async def note(n):
        return n

    @workflow
    async def talk():
        begun.append(1)
        noted = [await note(n) for n in range(3)]
        await asleep(0.01)
        return [*noted, await areceive("go")]

    handles = [talk.start() for _ in range(40)]
    before = threading.active_count()
    with Worker():
        eventually(lambda: all(row(handle).wait_reason == "event" for handle in handles))
        assert threading.active_count() - before < 35
        for handle in handles:
            handle.send("go", 3)
        assert [handle.result(timeout=20) for handle in handles] == [[0, 1, 2, 3]] * 40
    assert len(begun) == 40


@pytest.fixture(autouse=True)
def _lingers_for_as_long_as_it_takes(configure):
    configure(LINGER_SECONDS=60)


@committing
@pytest.mark.parametrize("where", ["the step", "a task of the step"])
def test_code_that_blocks_the_loop_is_named_and_keeps_every_lease(configure, caplog, where):
    configure(LEASE_SECONDS=0.4)
    gate, bystanding, calls = Gate(), AsyncGate(), []

    async def block():
        calls.append(1)
        gate.pass_through()

    @step
    async def resize():
        await (block() if where == "the step" else asyncio.create_task(block()))

    @workflow(name="thumbnails")
    async def flow():
        await resize()

    @action
    async def bystander():
        await bystanding.pass_through()

    with caplog.at_level(logging.WARNING, "attune.worker"), Worker():
        other = bystander.start()
        bystanding.reached()
        handle = flow.start()
        gate.reached()
        [line] = eventually(lambda: events(handle, Event.Kind.LOG))
        first = row(other).lease_expires_at
        eventually(lambda: (row(other).lease_expires_at - first).total_seconds() > 2 * 0.4)
        late = bystander.start()
        action(name="blocking")(lambda: None).start().result(timeout=20)
        assert status(late) == "requested"
        gate.open()
        bystanding.open()
        for one in (handle, other, late):
            one.result(timeout=20)
    assert calls == [1]
    assert (row(handle).lease, row(other).lease, line.step_id) == (1, 1, 1)
    [warning] = [text for text in caplog.messages if "blocking the event loop" in text]
    assert warning.startswith(f"The step resize of thumbnails #{handle.id} is blocking")
    assert "gates.py" in warning


@pytest.mark.parametrize("in_task", [False, True])
def test_code_that_exits_or_stops_the_loop_harms_no_other(either_worker, in_task):
    async def leave():
        asyncio.get_running_loop().stop()
        sys.exit(3)

    @action
    async def rude():
        await (asyncio.create_task(leave()) if in_task else leave())

    @action
    async def polite():
        await asyncio.sleep(0)
        return "fine"

    assert "SystemExit" in str(failure(rude.start()))
    assert polite.start().result(timeout=20) == "fine"


@committing
@pytest.mark.parametrize("kind", ["action", "step of a def"])
def test_a_task_that_outlives_its_execution_goes_on_and_can_query(worker, kind):
    gate, tasks = AsyncGate(), []

    async def later():
        await gate.pass_through()
        await Order.objects.acreate(name="late")

    async def spawn():
        tasks.append(asyncio.create_task(later()))

    spawning = step(spawn)
    startable = action(spawn) if kind == "action" else workflow(lambda: spawning.call())
    reaches(startable.start(), "completed")
    gate.open()
    eventually(tasks[0].done)
    assert Order.objects.get().name == "late"


def test_a_task_of_a_workflows_body_ends_with_each_run_of_that(either_worker):
    tasks = []

    @workflow
    async def flow():
        tasks.append(asyncio.create_task(AsyncGate().pass_through()))
        await asleep(0.2)

    flow.start().result(timeout=20)
    assert tasks
    eventually(lambda: all(task.cancelled() for task in tasks))


def test_async_to_sync_still_works_on_a_thread_that_ran_async_code(attune):
    async def query():
        return await Order.objects.acount()

    assert action(query).call() == 0
    assert async_to_sync(query)() == 0


@committing
def test_a_stopped_worker_leaves_no_thread_and_hands_async_work_back(configure):
    configure(SHUTDOWN_SECONDS=0.05)
    gate = AsyncGate()

    @action
    async def wait():
        await Order.objects.acount()
        await gate.pass_through()

    handles, before = [wait.start() for _ in range(20)], set(threading.enumerate())
    with Worker():
        gate.reached(20)
    assert {(row(one).status, row(one).lease_owner) for one in handles} == {("requested", None)}
    eventually(lambda: set(threading.enumerate()) <= before)


@pytest.mark.skipif(sys.version_info < (3, 12), reason="eager tasks came with Python 3.12")
def test_executions_still_start_after_one_has_made_the_loops_tasks_eager(transactional_db):
    @action
    async def make_eager():
        asyncio.get_running_loop().set_task_factory(asyncio.eager_task_factory)

    @action
    async def own_id():
        await asyncio.sleep(0)
        return current().execution_id

    with Worker():
        make_eager.start().result(timeout=20)
        handle = own_id.start()
        assert handle.result(timeout=20) == handle.id
