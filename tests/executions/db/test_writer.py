import asyncio
from concurrent.futures import ThreadPoolExecutor

import pytest
from django.db import IntegrityError, connections

from executions import db
from executions.db import writer
from executions.db.sql import Statement
from tests.shop.models import Order
from tests.support.gates import Gate
from tests.support.waiting import eventually

INSERT = Statement("INSERT INTO shop_order (name, total) VALUES (:name, 0)")
COUNT = Statement("SELECT count(*) FROM shop_order")


@pytest.fixture
def shared(transactional_db, monkeypatch):
    monkeypatch.setattr(writer, "QUEUE_SECONDS", 30)
    with writer.shared():
        yield writer.current(for_worker=False)


def behind_a_commit(shared, calls):
    """Make the calls queue up together, and return their futures."""
    gate = Gate()
    with ThreadPoolExecutor(len(calls) + 1) as threads:
        threads.submit(db.write, gate.pass_through)
        gate.reached()
        futures = [threads.submit(call) for call in calls]
        eventually(lambda: len(shared._queue) == len(calls))
        gate.open()
    return futures


def test_jobs_that_queue_together_are_one_call_and_each_gets_its_own_result(shared):
    batches = []

    def double(items):
        batches.append(sorted(items))
        return [item * 2 for item in items]

    calls = [lambda n=n: db.write_together(double, n) for n in range(5)]
    assert [future.result() for future in behind_a_commit(shared, calls)] == [0, 2, 4, 6, 8]
    assert batches == [[0, 1, 2, 3, 4]]


def test_a_job_that_fails_takes_no_other_with_it(shared):
    Order.objects.create(name="taken")
    calls = [lambda name=name: db.write(lambda: INSERT(name=name)) for name in ("a", "taken", "b")]
    errors = [type(future.exception()) for future in behind_a_commit(shared, calls)]
    assert errors == [type(None), IntegrityError, type(None)]
    assert Order.objects.count() == 3


def test_hand_written_statements_and_the_orm_keep_their_order_and_roll_back_together(shared):
    seen = []

    def work():
        INSERT(name="first")
        seen.append(Order.objects.count())
        Order.objects.create(name="second")
        INSERT(name="third")
        seen.append(COUNT()[0][0])
        INSERT(name="fourth")
        raise LookupError

    with pytest.raises(LookupError):
        db.write(work)
    assert (seen, db.write(COUNT)) == ([1, 3], [(0,)])


@pytest.mark.parametrize("name", ["'); DROP TABLE shop_order; --", "\\'", "%s $1 :name ?", "é😀"])
def test_text_stays_text(shared, name):
    db.write(lambda: INSERT(name=name))
    assert Order.objects.get().name == name


@pytest.mark.django_db
def test_commits_are_durable():
    connection = connections["default"]
    setting = "PRAGMA journal_mode" if connection.vendor == "sqlite" else "SHOW synchronous_commit"
    with connection.cursor() as cursor:
        assert cursor.execute(setting).fetchone()[0] in ("wal", "on")
        if connection.vendor == "sqlite":
            assert cursor.execute("PRAGMA synchronous").fetchone() == (2,)


def test_a_write_under_an_event_loop_does_not_wait_for_itself(worker, monkeypatch):
    monkeypatch.setenv("DJANGO_ALLOW_ASYNC_UNSAFE", "1")

    async def as_in_a_notebook():
        try:
            return db.write(lambda: connections["default"].in_atomic_block)
        finally:
            connections.close_all()

    assert asyncio.run(as_in_a_notebook())
