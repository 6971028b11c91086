"""Inside a test case's transaction, an execution's queries behave as on a real worker."""

from contextlib import suppress

import pytest
from django.db import IntegrityError, connection, transaction

from tests.shop.models import Order
from workflows import action, step, workflow


def names():
    return sorted(Order.objects.values_list("name", flat=True))


def test_a_callback_runs_when_its_transaction_ends_or_at_once_outside_one(either_worker):
    seen = []

    def later(name):
        transaction.on_commit(lambda: seen.append(name))

    @step
    def plain():
        later("at once")
        with transaction.atomic():
            with transaction.atomic():
                later("committed")
            with suppress(ValueError), transaction.atomic():
                later("rolled back")
                raise ValueError
            transaction.on_commit(lambda: 1 / 0, robust=True)
            later("after a robust one")
            seen.append("inside")
        seen.append("outside")

    @step(atomic=True, retries=1, retry_delay=0)
    def atomic():
        later("atomic")
        seen.append("attempt")
        assert seen.count("attempt") == 2

    workflow(name="flow")(lambda: (plain(), atomic(), seen.append("end"))).call()
    assert seen == [
        *("at once", "inside", "committed", "after a robust one", "outside"),
        *("attempt", "attempt", "atomic", "end"),
    ]


def test_a_failing_callback_does_not_undo_an_atomic_step(either_worker, caplog):
    @step(atomic=True)
    def create():
        Order.objects.create(name="kept")
        transaction.on_commit(lambda: 1 / 0)

    assert workflow(name="flow")(lambda: (create(), names())).call() == (None, ["kept"])
    assert "An on_commit callback of" in caplog.text


def by_cursor():
    with connection.cursor() as cursor:
        cursor.execute(f"INSERT INTO {Order._meta.db_table} (name, total) VALUES ('a', 0)")


def without_savepoint():
    with transaction.atomic(savepoint=False):
        Order.objects.create(name="undone")
        Order.objects.create(name="a")


DUPLICATES = {
    "create": lambda: Order.objects.create(name="a"),
    "update": lambda: Order.objects.update(name="a"),
    "bulk_create": lambda: Order.objects.bulk_create([Order(name="a")]),
    "cursor": by_cursor,
    "no savepoint": without_savepoint,
}


@pytest.mark.parametrize("how", DUPLICATES)
def test_a_failed_query_spoils_nothing_and_earlier_writes_stay(either_worker, how):
    @step
    def duplicate():
        Order.objects.create(name="a")
        Order.objects.create(name="b")
        DUPLICATES[how]()

    @workflow
    def flow():
        try:
            duplicate()
        except IntegrityError:
            return names()

    assert flow() == ["a", "b"]


def test_an_async_action_goes_on_after_a_failed_query(either_worker):
    @action
    async def twice():
        for _ in range(2):
            with suppress(IntegrityError):
                await Order.objects.acreate(name="a")
        return await Order.objects.acount()

    assert twice.call() == 1


def test_the_tests_own_callbacks_are_left_to_it(attune, django_capture_on_commit_callbacks):
    seen = []
    work = action(name="work")(lambda: transaction.on_commit(lambda: seen.append("action")))
    with django_capture_on_commit_callbacks(execute=True):
        transaction.on_commit(lambda: seen.append("before"))
        work()
        transaction.on_commit(lambda: seen.append("after"))
        assert seen == ["action"]
    assert seen == ["action", "before", "after"]
