"""What a run leaves behind, by every route by which it can end."""

import asyncio
import re
from datetime import timedelta

import pytest
from django.db import connection, transaction
from django.test.utils import CaptureQueriesContext

from executions import clock, db
from executions.lifecycle import leases
from executions.lifecycle.leases import WorkFilter
from tests.support.runs import children, events, failure, status, steps
from tests.support.waiting import eventually
from workflows import asleep, get, receive, step, workflow
from workflows.worker import rescue

UNREAD = "It ended with 3 unread signals: stray (2), <b>other</b>"


def warnings(handle):
    return [event.message for event in events(handle, "warning")]


def lose_its_worker(handle):
    [claimed] = db.write(lambda: leases.claim("lost", WorkFilter(["flow"]), "default", 1))
    clock.move(timedelta(seconds=30))
    rescue.take_over(claimed.lease)


@pytest.mark.parametrize(
    ("route", "ending"),
    [
        ("return", "completed"),
        ("raise", "failed"),
        ("change", "failed"),
        ("lose", "failed"),
        ("cancel", "cancelled"),
        ("time out", "timeout"),
    ],
)
def test_an_ending_warns_of_unread_signals_and_leaves_no_step_open(
    attune, configure, route, ending
):
    configure(MAX_CRASHES=1)
    code = {"name": "go", "raises": route == "raise"}

    @step
    def wait():
        receive(code["name"])
        if code["raises"]:
            raise ValueError

    handle = workflow(name="flow", timeout=600)(lambda: (wait(), receive("read"))[1]).start()
    attune.run_until_idle()
    for name in ("stray", "<b>other</b>", "stray"):
        handle.send(name)
    if route == "cancel":
        handle.cancel()
    elif route == "time out":
        attune.advance(601)
    else:
        handle.send("go")
    if route == "return":
        handle.send("read")
    elif route == "change":
        code["name"] = "another"
    elif route == "lose":
        lose_its_worker(handle)
    attune.run_until_idle()

    assert status(handle) == ending
    is_go_unread = route in ("change", "lose")
    assert warnings(handle) == [UNREAD.replace("3", "4") + ", go" if is_go_unread else UNREAD]
    assert not {"running", "waiting"} & set(steps(handle, "status"))
    if ending != "completed":
        code.update(name="go", raises=False)
        handle.resume()
        handle.send("read", "resumed")
        if route in ("cancel", "time out"):
            handle.send("go")
        assert handle.result() == "resumed"
        assert warnings(handle)[-1] == UNREAD


def test_a_cancel_warns_for_each_descendant(attune):
    child = workflow(name="child")(lambda n: receive("go"))
    handle = workflow(lambda: child.map([1, 2])).start()
    attune.run_until_idle()
    first, second = children(handle)
    get(second.id).send("stray")
    handle.cancel()
    assert warnings(second) == ["It ended with 1 unread signal: stray"]
    assert warnings(first) == warnings(handle) == []


def test_completing_asks_nothing_more_when_every_signal_was_read(attune):
    handle = workflow(lambda: receive("go")).start()
    handle.send("go")
    with CaptureQueriesContext(connection) as queries:
        handle.result()
    asked = [query["sql"] for query in queries if "attune_signal" in query["sql"]]
    # To receive it, to take it and to complete.
    assert [re.findall(r"UPDATE (attune_\w+)", sql) for sql in asked] == [
        [],
        ["attune_signal"],
        ["attune_execution"],
    ]
    assert warnings(handle) == []


@pytest.mark.postgresql
def test_a_signal_that_commits_while_the_run_completes_is_reported(worker):
    released = []
    handle = workflow(lambda: eventually(lambda: released) and None).start()
    eventually(lambda: status(handle) == "running")
    with transaction.atomic(), connection.cursor() as cursor:
        handle.send("stray")
        released.append(True)
        blocked = "SELECT 1 FROM pg_locks WHERE pg_backend_pid() = ANY(pg_blocking_pids(pid))"
        eventually(lambda: cursor.execute(blocked) and cursor.fetchone())
    handle.result(timeout=20)
    assert warnings(handle) == ["It ended with 1 unread signal: stray"]


def test_overlapping_steps_leave_none_waiting(either_worker):
    begun = asyncio.Event()

    @step
    async def fetch():
        begun.set()
        await asyncio.sleep(20)

    async def second():
        await begun.wait()
        await fetch()

    @workflow
    async def flow():
        await asyncio.gather(fetch(), second())

    handle = flow.start()
    assert type(failure(handle).error).__name__ == "OverlappingSteps"
    assert steps(handle, "status") == ["cancelled"]


def test_a_sleep_that_a_failure_cut_short_keeps_its_end(attune):
    broken = []

    @workflow
    async def flow():
        if broken:
            raise ValueError
        await asleep(100)

    handle = flow.start()
    attune.advance(50)
    broken.append(True)
    handle.pause()
    handle.resume()
    failure(handle)
    assert steps(handle, "status") == ["cancelled"]
    broken.clear()
    handle.resume()
    attune.advance(49)
    assert (status(handle), steps(handle, "status")) == ("waiting", ["waiting"])
    attune.advance(2)
    assert status(handle) == "completed"
