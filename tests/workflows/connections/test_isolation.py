"""What one execution does to its connections reaches neither the next nor the worker."""

import subprocess
import sys

import pytest
from asgiref.sync import sync_to_async
from django.db import IntegrityError, connection, connections, transaction
from django.db.backends.signals import connection_created

from executions.errors import AttuneError
from tests.shop.models import Order
from tests.support.gates import Gate
from tests.support.processes import environment
from tests.support.runs import failure, steps
from tests.support.waiting import PATIENCE_SECONDS, eventually
from workflows import Worker, action, current, step, workflow
from workflows import connections as users_connections
from workflows.context import active

pytestmark = pytest.mark.django_db(transaction=True)


@pytest.fixture
def worker():
    with Worker(concurrency=1) as running:
        yield running


def result(handle):
    return handle.result(PATIENCE_SECONDS)


def execute(statement, using="default"):
    with connections[using].cursor() as cursor:
        cursor.execute(statement)
        return cursor.fetchone() if cursor.description else None


def names():
    return sorted(Order.objects.values_list("name", flat=True))


OPENINGS = {
    "autocommit off": lambda: transaction.set_autocommit(False),
    "begin": lambda: execute("BEGIN"),
    "atomic never left": lambda: transaction.atomic().__enter__(),
}


@pytest.mark.parametrize("opening", OPENINGS)
def test_the_next_action_commits_after_one_failed_in_a_transaction(worker, opening):
    @action
    def bulk_import():
        OPENINGS[opening]()
        Order.objects.create(name="half")
        raise ValueError("a bad line")

    @action
    def add():
        Order.objects.create(name="later")

    assert isinstance(failure(bulk_import.start()).error, ValueError)
    result(add.start())
    assert names() == ["later"]


@pytest.mark.parametrize("kind", ["action", "step", "timed step", "async step"])
def test_code_that_returns_without_committing_has_failed(worker, kind):
    def forgetful():
        transaction.set_autocommit(False)
        Order.objects.create(name="lost")

    async def aforgetful():
        await sync_to_async(forgetful)()

    @workflow
    def plain():
        step(timeout=30 if kind == "timed step" else None)(forgetful)()

    @workflow
    async def asynchronous():
        await step(aforgetful)()

    target = {"action": action(forgetful), "async step": asynchronous}.get(kind, plain)
    assert "without committing its transaction" in str(failure(target.start()).error)
    assert names() == []


def test_a_step_that_commits_by_hand_succeeds_and_the_next_has_autocommit(worker):
    @step
    def by_hand():
        transaction.set_autocommit(False)
        Order.objects.create(name="by hand")
        transaction.commit()
        return Order.objects.count()

    @step
    def add():
        Order.objects.create(name="later")

    @workflow
    def both():
        return by_hand(), add()

    assert (result(both.start()), names()) == ((1, None), ["by hand", "later"])


def test_a_retry_does_not_begin_in_the_last_attempts_transaction(worker):
    @step(retries=1, retry_delay=0)
    def flaky():
        if current().attempt == 1:
            transaction.set_autocommit(False)
            Order.objects.create(name="twice")
            Order.objects.create(name="twice")
        Order.objects.create(name="second")

    @workflow
    def retrying():
        flaky()

    handle = retrying.start()
    result(handle)
    assert (steps(handle, "attempts"), names()) == ([2], ["second"])


@pytest.mark.parametrize(
    "fail",
    [
        lambda: Order.objects.create(name="twice"),
        lambda: connection.cursor().execute("INSERT INTO shop_order SELECT * FROM shop_order"),
    ],
    ids=["the ORM", "a cursor"],
)
def test_a_cancel_can_be_looked_for_from_inside_a_broken_transaction(worker, fail):
    seen = []

    @action
    def broken():
        with transaction.atomic():
            Order.objects.create(name="twice")
            with pytest.raises(IntegrityError):
                fail()
            eventually(lambda: active.active_context().claim.is_stale)
            seen.append(current().cancelled)

    result(broken.start())
    assert seen == [False]


def test_a_step_inside_a_transaction_begun_by_hand_does_not_wait_for_it(worker):
    @workflow
    def outer():
        transaction.set_autocommit(False)
        Order.objects.create(name="first")
        step(name="inner")(lambda: None)()
        transaction.commit()

    if connection.vendor == "sqlite":  # whose one write lock the workflow holds
        assert isinstance(failure(outer.start()).error, AttuneError)
    else:
        assert (result(outer.start()), names()) == (None, ["first"])


SESSION = """
    SELECT current_user, current_setting('search_path'), current_setting('TimeZone'),
        COALESCE(current_setting('shop.tenant', true), ''), to_regclass('scratch'),
        (SELECT count(*) FROM pg_locks WHERE locktype = 'advisory' AND pid = pg_backend_pid())
"""
CHANGES = """
    CREATE TEMPORARY TABLE scratch (); SELECT pg_advisory_lock(4711); SET shop.tenant = 'a';
    SET search_path = elsewhere; SET TIME ZONE 'Asia/Tokyo'; SET ROLE pg_monitor
"""


def on_one_thread(*bodies):
    """As executions that follow each other on a worker's thread do."""
    found = []

    @action
    def in_turn():
        for body in bodies:
            found.append(body())
            users_connections.tidy()

    result(in_turn.start())
    return found


@pytest.mark.postgresql
def test_session_state_ends_with_its_execution_and_the_connection_is_kept(worker):
    @action
    def look():
        return execute(SESSION), execute("SELECT pg_backend_pid()")

    @action
    def change():
        return execute(CHANGES) or execute("SELECT pg_backend_pid()")

    fresh, _ = result(look.start())
    changed = {result(change.start()) for _ in range(5)}
    sessions, backends = zip(*(result(look.start()) for _ in range(5)), strict=True)
    assert sessions == (fresh,) * 5
    assert changed & set(backends)


@pytest.mark.postgresql
def test_what_a_project_sets_as_it_connects_is_set_again(worker):
    def set_up(connection, **kwargs):
        connection.connection.execute("SET shop.tenant = 'usual'")

    connection_created.connect(set_up)
    try:
        found = on_one_thread(lambda: execute(CHANGES), lambda: execute("SHOW shop.tenant"))
    finally:
        connection_created.disconnect(set_up)
    assert found == [None, ("usual",)]


@pytest.mark.postgresql
def test_an_execution_that_makes_no_query_causes_none(worker):
    def backend():
        return execute("SELECT pg_backend_pid()")[0]

    gate, backends = Gate(), []

    @action
    def used_and_then_not():
        backends.append(backend())
        users_connections.tidy()
        gate.pass_through()
        users_connections.refresh(force=True)
        users_connections.tidy()

    def last_query():
        return execute(f"SELECT query_start FROM pg_stat_activity WHERE pid = {backends[0]}")

    handle = used_and_then_not.start()
    gate.reached()
    before = last_query()
    gate.open()
    result(handle)
    assert before and last_query() == before


WITH_TWO_DATABASES = """
import django
from django.conf import settings
from django.db import connections, transaction

settings.DATABASES["second"] = dict(settings.DATABASES["default"])
django.setup()
from workflows import Worker, action

@action
def untidy():
    had_autocommit = transaction.get_autocommit("second")
    connections["second"].cursor().execute("CREATE TEMPORARY TABLE scratch (n integer)")
    transaction.set_autocommit(False, "second")
    return had_autocommit

with Worker(concurrency=1):
    print(*{untidy.start().result(30) for _ in range(6)})
"""


def test_every_alias_is_reset():
    command = [sys.executable, "-c", WITH_TWO_DATABASES]
    done = subprocess.run(command, env=environment(), capture_output=True, text=True, timeout=120)
    assert done.stdout == "True\n", done.stderr
