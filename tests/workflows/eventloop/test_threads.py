"""Async code borrows threads for its queries, and keeps one on which it has left something."""

import asyncio
import threading
from contextlib import contextmanager
from contextvars import ContextVar
from types import SimpleNamespace

import pytest
from asgiref.sync import sync_to_async
from django.db import connection, transaction
from django.utils import timezone, translation

from executions.models import Execution
from tests.shop.models import Order
from tests.support.gates import AsyncGate, Gate
from tests.support.runs import failure
from tests.support.waiting import eventually
from workflows import Worker, action, step, workflow
from workflows.eventloop import pools

pytestmark = pytest.mark.django_db(transaction=True)

local = threading.local()
variable = ContextVar("variable", default=None)
starting_as = ContextVar("starting_as", default=None)


class InVariable:
    def capture(self):
        return starting_as.get()

    @contextmanager
    def around(self, captured, call):
        token = variable.set(captured)
        try:
            with translation.override("fr"):
                yield
        finally:
            variable.reset(token)


class InLocal(InVariable):
    @contextmanager
    def around(self, captured, call):
        before, local.tenant = getattr(local, "tenant", None), captured
        try:
            yield
        finally:
            local.tenant = before


def start_as(startable, tenants):
    handles = []
    for tenant in tenants:
        starting_as.set(tenant)
        handles.append(startable.start())
    return handles


def results(handles):
    return [handle.result(timeout=30) for handle in handles]


def ask(sql):
    with connection.cursor() as cursor:
        cursor.execute(sql)
        return cursor.description and cursor.fetchone()[0]


async def shuffle(n):
    await asyncio.sleep(0.002 * (n % 4))


def test_queries_see_the_context_of_their_own_execution():
    gate = AsyncGate()

    @action
    async def look(n):
        variable.set(n)
        with timezone.override(f"Etc/GMT+{n % 9 + 1}"):
            await gate.pass_through()
            return await sync_to_async(
                lambda: [variable.get(), timezone.get_current_timezone().key]
            )()

    handles = [look.start(n) for n in range(30)]
    with Worker(concurrency=2, async_concurrency=30):
        gate.reached(30)
        gate.open()
        assert results(handles) == [[n, f"Etc/GMT+{n % 9 + 1}"] for n in range(30)]


def test_middleware_that_sets_context_variables_holds_no_thread(configure, caplog):
    configure(MIDDLEWARE=[f"{__name__}.InVariable"])
    gate = AsyncGate()

    @step
    async def look():
        await gate.pass_through()
        in_query = await sync_to_async(lambda: [variable.get(), translation.get_language()])()
        return [variable.get(), translation.get_language(), *in_query]

    @workflow
    async def flow():
        return await look()

    handles = start_as(flow, range(12))
    with Worker(concurrency=2, async_concurrency=12):
        gate.reached(12)
        gate.open()
        assert results(handles) == [[n, "fr", n, "fr"] for n in range(12)]
    assert not caplog.messages


def test_middleware_that_sets_a_thread_local_is_seen_by_its_own_queries_only(configure):
    configure(MIDDLEWARE=[f"{__name__}.InLocal"])
    tenant, threads = sync_to_async(lambda: local.tenant), set()

    @step
    async def look():
        first = await tenant()
        await shuffle(first)
        threads.add(await sync_to_async(threading.get_ident)())
        return [first, await tenant()]

    @workflow
    async def flow():
        return [*await look(), await tenant(), await step(name="def")(lambda: local.tenant).acall()]

    handles = start_as(flow, range(12))
    with Worker(concurrency=3, async_concurrency=12):
        assert results(handles) == [[n] * 4 for n in range(12)]
    assert len(threads) <= 3


def set_local(n):
    assert not hasattr(local, "n")
    local.n = n


def make_table(n):
    ask(f"CREATE TEMPORARY TABLE mine AS SELECT {n} AS n")


def add_wrapper(n):
    assert not connection.execute_wrappers

    def wrapper(execute, *args):
        return execute(*args)

    wrapper.n = n
    connection.execute_wrappers.append(wrapper)


@pytest.mark.parametrize(
    ("leave", "find"),
    [
        (set_local, lambda: local.n),
        (make_table, lambda: ask("SELECT n FROM mine")),
        (add_wrapper, lambda: connection.execute_wrappers[0].n),
    ],
    ids=["thread local", "temporary table", "query wrapper"],
)
def test_what_one_call_leaves_on_its_thread_is_there_for_the_next_and_for_no_other(leave, find):
    @action
    async def job(n):
        await sync_to_async(leave)(n)
        await shuffle(n)
        return await sync_to_async(find)()

    handles = [job.start(n) for n in range(10)]
    with Worker(concurrency=2, async_concurrency=10):
        assert results(handles) == list(range(10))


def test_an_iterator_goes_on_where_it_began():
    Order.objects.bulk_create(Order(name=str(n)) for n in range(5))

    @action
    async def walk(n):
        names = []
        async for order in Order.objects.order_by("name").aiterator(chunk_size=2):
            await shuffle(n)
            names.append(order.name)
        return "".join(names)

    handles = [walk.start(n) for n in range(6)]
    with Worker(concurrency=2, async_concurrency=6):
        assert results(handles) == ["01234"] * 6


@pytest.mark.postgresql
def test_a_transaction_across_awaits_takes_in_no_other_executions_writes():
    gate = AsyncGate()

    @action
    async def abandon():
        await sync_to_async(transaction.set_autocommit)(False)
        await Order.objects.acreate(name="lost")
        await gate.pass_through()

    @action
    async def create(name):
        await Order.objects.acreate(name=name)

    with Worker(concurrency=2, async_concurrency=9):
        handle = abandon.start()
        gate.reached()
        results([create.start(name) for name in "abcd"])
        gate.open()
        assert "without committing" in str(failure(handle))
    assert sorted(Order.objects.values_list("name", flat=True)) == list("abcd")


def test_slow_blocking_steps_delay_no_query_and_leave_the_rest_of_a_burst_to_others():
    gate, querying = Gate(), AsyncGate()
    slow = step(name="slow")(gate.pass_through)

    @workflow
    async def flow():
        await slow.acall()

    @action
    async def query():
        await querying.pass_through()
        return await Order.objects.acount()

    with Worker(concurrency=1, async_concurrency=50):
        early = query.start()
        querying.reached()
        handles = [flow.start()]
        gate.reached()
        handles.append(flow.start())
        eventually(lambda: Execution.objects.filter(status="running").count() == 3)
        querying.open()
        assert early.result(timeout=20) == 0
        handles.append(flow.start())
        action(name="blocking")(lambda: None).start().result(timeout=20)
        assert Execution.objects.get(id=handles[-1].id).status == "requested"
        gate.open()
        results(handles)


@pytest.mark.parametrize("waits", ["on the loop", "on its thread"])
def test_parents_that_keep_every_thread_leave_room_for_their_children(monkeypatch, waits):
    monkeypatch.setattr(pools, "STUCK_SECONDS", 3600)

    @action
    async def child():
        return await Order.objects.acount()

    @action
    async def parent():
        await sync_to_async(ask)("SELECT 1")
        return await (child() if waits == "on the loop" else sync_to_async(child.call)())

    handles = [parent.start() for _ in range(3)]
    with Worker(concurrency=1, async_concurrency=9):
        assert results(handles) == [0, 0, 0]


def test_code_that_keeps_every_thread_while_it_waits_for_a_lock_is_not_stuck(monkeypatch, caplog):
    monkeypatch.setattr(pools, "STUCK_SECONDS", 0.05)
    lock, gate = asyncio.Lock(), AsyncGate()

    @action
    async def holder():
        async with lock:
            await gate.pass_through()
            return await Order.objects.acount()

    @action
    async def keeper():
        await sync_to_async(ask)("SELECT 1")
        gate.open()
        async with lock:
            return 1

    with Worker(concurrency=1, async_concurrency=2):
        first = holder.start()
        gate.reached()
        assert results([first, keeper.start()]) == [0, 1]
    assert "raw SQL on the connection 'default'" in caplog.text


@pytest.mark.parametrize(("seconds_each", "is_crowded"), [(0.001, False), (0.1, True)])
def test_a_line_for_threads_turns_work_away_only_if_it_is_slow(
    monkeypatch, seconds_each, is_crowded
):
    now, pool, gate = [1000.0], pools.Pool(1, "query"), Gate()
    monkeypatch.setattr(pools, "time", SimpleNamespace(monotonic=lambda: now[0]))

    def query():
        now[0] += seconds_each

    async def line_up():
        calls = [query] * 5 + [gate.pass_through] + [query] * 20
        futures = [pools.Borrower(pool).submit(call) for call in calls]
        gate.reached()
        found = pool.is_crowded
        now[0] += 1
        found_when_stuck = pool.is_crowded
        gate.open()
        await asyncio.gather(*futures)
        return found, found_when_stuck

    assert asyncio.run(line_up()) == (is_crowded, True)
    pool.close()
