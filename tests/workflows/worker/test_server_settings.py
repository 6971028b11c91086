"""On a PostgreSQL of the tests' own, whose settings, locks and network they may strain."""

import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import psycopg
import pytest
from django.core.checks import run_checks
from django.core.management import call_command
from django.db import OperationalError, connection, connections, transaction

from executions import db
from executions.db import locks, writer
from executions.db.sql import Statement
from executions.errors import AttuneError, KeyConflict
from executions.lifecycle.creation import Origin
from executions.models import Execution, Waiter
from tests.shop.models import Order
from tests.support.clusters import connected_to
from tests.support.gates import Gate
from tests.support.proxy import Proxy
from tests.support.runs import failure, reaches, row, steps
from tests.support.servers import Cluster, find_program
from tests.support.waiting import PATIENCE_SECONDS, eventually
from workflows import Worker, action, gather, get, sleep, step, workflow
from workflows.engine import operations, starting

pytestmark = [pytest.mark.postgresql, pytest.mark.django_db(transaction=True)]

WAITING = "SELECT count(*) FROM pg_locks WHERE NOT granted"
LISTENERS = "FROM pg_stat_activity WHERE query LIKE 'LISTEN%'"
#: More than the lock table of `SmallCluster` holds.
MANY = 2_500


class SmallCluster(Cluster):
    def arguments(self):
        settings = ["max_locks_per_transaction=16", "max_connections=30", "fsync=off"]
        return [*super().arguments(), *(f"--{one}" for one in settings)]


@pytest.fixture(scope="module")
def own_cluster():
    if not find_program("initdb"):
        pytest.skip("needs PostgreSQL's server programs")
    with SmallCluster() as found:
        yield found


@pytest.fixture
def cluster(own_cluster, transactional_db):
    with connected_to(own_cluster):
        call_command("migrate", verbosity=0)
        yield own_cluster
        own_cluster.ask("ALTER DATABASE postgres RESET ALL")
        own_cluster.ask("TRUNCATE attune_execution, shop_order CASCADE")


def set_default(cluster, setting):
    cluster.ask(f"ALTER DATABASE postgres SET {setting}")
    connection.close()


def ask(query):
    with connection.cursor() as cursor:
        cursor.execute(query)
        return cursor.fetchone()[0]


def result(handle):
    return handle.result(PATIENCE_SECONDS)


@contextmanager
def in_thread(work):
    with ThreadPoolExecutor(1) as thread:
        try:
            yield thread.submit(work)
        finally:
            thread.submit(connections.close_all)


@contextmanager
def locked_past_a_timeout(cluster, table):
    """Whoever waits for the table from inside has been cut short, or has waited for longer."""
    before = cluster.log.count("statement timeout")
    long_wait = f"{WAITING} AND waitstart < now() - interval '0.6 s'"
    with psycopg.connect(cluster.url, options="-c statement_timeout=0") as other:
        other.execute(f"LOCK TABLE {table} IN SHARE MODE")
        yield
        eventually(
            lambda: cluster.log.count("statement timeout") > before or cluster.ask(long_wait)
        )


# Timeouts


@pytest.mark.parametrize("atomic", [False, True], ids=["plain", "atomic"])
def test_a_statement_timeout_on_our_commit_loses_no_result(cluster, atomic):
    set_default(cluster, "statement_timeout = 300")
    gate, runs = Gate(), []

    @step(atomic=atomic)
    def charge():
        runs.append(1)
        gate.pass_through()
        return "charged"

    @workflow
    def pay():
        return charge()

    with Worker():
        handle = pay.start()
        gate.reached()
        with locked_past_a_timeout(cluster, "attune_step"):
            gate.open()
        assert (result(handle), runs) == ("charged", [1])


@pytest.mark.parametrize("joined", [False, True], ids=["alone", "joined"])
def test_a_start_outlasts_a_statement_timeout(cluster, flows, joined):
    set_default(cluster, "statement_timeout = 300")
    start = transaction.atomic(flows.double.start) if joined else flows.double.start
    gate = Gate()
    with (
        in_thread(lambda: gate.pass_through() or start(1)) as started,
        locked_past_a_timeout(cluster, "attune_execution"),
    ):
        gate.open()
    assert row(started.result()).status == "requested"


def test_a_workers_statement_that_always_takes_longer_than_the_timeout_still_ends(cluster):
    set_default(cluster, "statement_timeout = 100")

    def on_a_worker():
        db.patience.set(threading.Event())
        return db.read(Statement("SELECT 1 FROM pg_sleep(0.2)"))

    with in_thread(on_a_worker) as found:
        assert found.result(PATIENCE_SECONDS) == [(1,)]


def test_a_timeout_on_the_users_own_query_is_the_steps_error(cluster):
    set_default(cluster, "statement_timeout = 300")
    runs = []

    @action
    def slow():
        runs.append(1)
        ask("SELECT pg_sleep(5)")

    with Worker():
        assert isinstance(failure(slow.start()).error, OperationalError)
    assert runs == [1]


def test_work_that_meets_the_error_of_a_transaction_timeout_is_run_again(cluster):
    """The setting needs PostgreSQL 17, so its error is raised by hand."""
    tries = []

    def work():
        tries.append(Order.objects.create(name="once"))
        if len(tries) == 1:
            connection.cursor().execute("DO $$ BEGIN RAISE SQLSTATE '25P04'; END $$")

    db.write(work)
    assert (len(tries), Order.objects.count()) == (2, 1)


# Isolation


@pytest.mark.parametrize("level", ["repeatable read", "serializable"])
def test_a_cancel_sees_a_child_that_it_waited_for_whatever_the_default(cluster, flows, level):
    set_default(cluster, f"default_transaction_isolation = '{level}'")
    root = flows.nap.start(1)
    gate = Gate()
    with in_thread(lambda: gate.pass_through() or root.cancel()) as cancel, transaction.atomic():
        connection.cursor().execute("SET TRANSACTION ISOLATION LEVEL READ COMMITTED")
        child = operations.start(flows.double.ref, {"n": 1}, parent_id=root.id)
        gate.open()
        eventually(lambda: cluster.ask(WAITING))
    cancel.result()
    assert row(child).status == "cancelled"


def test_only_our_own_transactions_leave_the_default_level(cluster):
    set_default(cluster, "default_transaction_isolation = 'serializable'")

    def level():
        return ask("SHOW transaction_isolation")

    @workflow
    def levels():
        return step(name="ours", atomic=True)(level)(), step(transaction.atomic(level))()

    assert (db.write(level), transaction.atomic(level)()) == ("read committed", "serializable")
    with Worker():
        assert result(levels.start()) == ("read committed", "serializable")
    assert [one.id for one in run_checks(tags=["database"], databases=["default"])] == [
        "attune.W013"
    ]


@pytest.mark.parametrize("prepare_threshold", [None, 0])
def test_a_joined_transaction_at_another_level_is_refused_and_goes_on(
    cluster, flows, monkeypatch, prepare_threshold
):
    options = {"server_side_binding": True, "prepare_threshold": prepare_threshold}
    monkeypatch.setitem(connection.settings_dict, "OPTIONS", options)
    connection.close()
    with transaction.atomic():
        root = flows.nap.start(1)
    with transaction.atomic():
        connection.cursor().execute("SET TRANSACTION ISOLATION LEVEL REPEATABLE READ")
        for call in (root.cancel, lambda: root.send("x"), lambda: flows.double.start(1)):
            with pytest.raises(AttuneError, match="REPEATABLE READ"):
                call()
        Order.objects.create(name="kept")
    assert (row(root).status, Order.objects.count()) == ("requested", 1)


# A late write


def test_a_write_that_arrives_late_does_not_unfinish_a_step(cluster, configure):
    configure(LINGER_SECONDS=0)
    charging, shipping, held_up, runs = Gate(), Gate(), Gate(), []
    once = threading.Lock()

    def hold_one_write(link, data):
        if b"'charge'" in data and b"'running'" in data and once.acquire(blocking=False):
            link.drop_client()
            held_up.pass_through()
        link.deliver(data)

    @step
    def charge():
        runs.append(1)
        charging.pass_through()

    @step
    def ship():
        shipping.pass_through()

    @workflow
    def pay():
        charge()
        ship()
        sleep(0.01)

    def abandoned_sessions():
        return cluster.ask("SELECT sum(sessions_abandoned) FROM pg_stat_database")

    with Proxy(cluster, hold_one_write) as proxy, connected_to(proxy), Worker():
        handle = pay.start()
        held_up.reached()
        charging.open()
        shipping.reached()
        before = abandoned_sessions()
        held_up.open()
        eventually(lambda: abandoned_sessions() > before)
        assert steps(handle, "status")[0] == "succeeded"
        shipping.open()
        result(handle)
    assert runs == [1]


# The lock table


def many_roots(flows):
    starts = [starting.prepare(flows.double.definition, {"n": n}) for n in range(MANY)]
    return [one.id for one in db.write(lambda: starting.create(starts, Origin()))]


def test_keyed_starts_in_one_transaction_use_up_no_locks_and_hold_up_no_other(cluster, flows):
    def locks_after(keys):
        for key in keys:
            flows.double.options(key=str(key)).start(1)
        return ask("SELECT count(*) FROM pg_locks WHERE pid = pg_backend_pid()")

    with transaction.atomic():
        assert locks_after(range(5)) == locks_after(range(5, 50))
        with in_thread(lambda: flows.double.options(key="other").start(1)) as other:
            assert other.result(PATIENCE_SECONDS)
    assert Execution.objects.count() == 51


@pytest.mark.parametrize("how", ["alone", "joined", "shared"])
def test_starts_that_race_for_a_key_get_one_execution(cluster, flows, how):
    start = flows.double.options(key="k").start
    racing = {"joined": transaction.atomic(start), "shared": writer.shared()(start)}.get(how, start)
    gate = Gate()
    with (
        in_thread(lambda: gate.pass_through() or racing(1)) as same,
        in_thread(lambda: gate.pass_through() or racing(2)) as different,
        transaction.atomic(),
    ):
        first = start(1)
        gate.open()
        eventually(lambda: cluster.ask(WAITING) == 2)
    assert same.result().id == first.id
    assert isinstance(different.exception(), KeyConflict)


def test_a_gather_of_more_roots_than_the_server_has_locks(cluster, flows, monkeypatch):
    monkeypatch.setattr(locks, "ESCALATE_AFTER", 100, raising=False)
    ids = many_roots(flows)

    @workflow(queue="collect")
    def collect():
        return sum(gather(*map(get, ids)))

    with Worker(["collect"]):
        handle = collect.start()
        reaches(handle, "waiting")
        assert Waiter.objects.filter(waiter=handle.id).count() == MANY


@pytest.mark.parametrize(
    "lock", [lambda n: db.lock_trees([n]), lambda n: db.lock_name(str(n))], ids=["trees", "names"]
)
def test_a_transaction_with_too_many_locks_still_excludes_others(cluster, monkeypatch, lock):
    monkeypatch.setattr(locks, "ESCALATE_AFTER", 100, raising=False)
    gate = Gate()
    with (
        in_thread(lambda: gate.pass_through() or db.write(lambda: lock(MANY))) as other,
        transaction.atomic(),
    ):
        try:
            for first in range(1, MANY, 50):
                db.write(lambda first=first: [lock(n) for n in range(first, first + 50)])
        finally:
            gate.open()
        eventually(lambda: cluster.ask(WAITING))
    other.result()

    with transaction.atomic():  # and the next one begins its count afresh
        db.write(lambda: lock(1))
        with in_thread(lambda: db.write(lambda: lock(2))) as other:
            other.result(PATIENCE_SECONDS)


# Prepared statements and encodings


def test_a_rollback_drops_none_of_our_prepared_statements(cluster, monkeypatch):
    options = {"server_side_binding": True, "prepare_threshold": 0}
    monkeypatch.setitem(connection.settings_dict, "OPTIONS", options)
    backend = Statement("SELECT pg_backend_pid()")
    with writer.shared():
        before = db.write(backend)
        with pytest.raises(Order.DoesNotExist):
            db.write(lambda: Order.objects.get(name="none"))
        assert db.write(backend) == before


def test_prepared_statements_that_are_dropped_are_made_again(cluster):
    one = Statement("SELECT 1")
    with writer.shared():
        db.write(one)
        db.write(lambda: connection.cursor().execute("DEALLOCATE ALL"))
        assert [db.write(one), db.write(one)] == [[(1,)]] * 2


@pytest.mark.parametrize(
    ("encoding", "refusals"), [("LATIN1", ["E014"]), ("SQL_ASCII", ["E014"]), ("UTF8", [])]
)
def test_a_check_refuses_an_encoding_that_cannot_hold_all_text(cluster, encoding, refusals):
    name = encoding.lower()
    cluster.ask(f"CREATE DATABASE {name} ENCODING {encoding} TEMPLATE template0")
    connection.close()
    connection.settings_dict["NAME"] = name
    found = run_checks(tags=["database"], databases=["default"])
    assert [one.id.removeprefix("attune.") for one in found] == refusals


# The listener


def test_the_listener_reconnects_with_the_settings_as_they_are_then(cluster):
    cluster.ask("CREATE ROLE rotated LOGIN SUPERUSER")
    with Worker():
        eventually(lambda: cluster.ask(f"SELECT count(*) {LISTENERS}"))
        connection.settings_dict["USER"] = "rotated"
        cluster.ask(f"SELECT count(pg_terminate_backend(pid)) {LISTENERS}")
        eventually(lambda: cluster.ask(f"SELECT bool_or(usename = 'rotated') {LISTENERS}"))


# What user code does to its session


@pytest.mark.parametrize(
    "change",
    [
        "search_path = elsewhere",
        "ROLE pg_monitor",
        "LOCAL ROLE pg_monitor",
        "TIME ZONE 'Etc/GMT+9'",
    ],
)
def test_our_writes_in_an_atomic_step_ignore_its_session_and_leave_it_alone(cluster, flows, change):
    session = "SELECT concat(current_user, current_setting('search_path'), now())"

    @step(atomic=True)
    def switch():
        connection.cursor().execute(f"SET {change}")
        before = ask(session)
        child = flows.double.start(4)
        created_at = db.read(lambda: row(child).created_at)
        return child, created_at, ask(session) == before

    @workflow
    def switching():
        child, created_at, is_unchanged = switch()
        return child.id, created_at, is_unchanged, child.result()

    with Worker():
        child_id, created_at, *rest = result(switching.start())
    assert (created_at, rest) == (row(get(child_id)).created_at, [True, 8])
