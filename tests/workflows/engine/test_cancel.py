import asyncio
import random
import threading
import time
from collections import Counter
from datetime import timedelta

import pytest

from executions.models import Execution
from tests.support.gates import Gate
from tests.support.runs import children, events, failure, is_released, reaches, row, status, steps
from tests.support.waiting import eventually
from workflows import action, asleep, current, get, receive, sleep, step, workflow
from workflows.engine import operations


def test_cancel_reaches_a_grandchild_under_a_finished_child(attune):
    grandchild = workflow(name="grandchild")(lambda: receive("never"))
    child = workflow(name="child")(lambda: grandchild.start() and "kept")
    handle = workflow(lambda: (child(), receive("never"))).start()
    attune.run_until_idle()

    assert operations.cancel(handle.id, reason="wrong order", actor="admin") == 2
    [finished] = children(handle)
    [stopped] = children(finished)
    assert (finished.status, finished.result) == ("completed", "kept")
    assert (stopped.status, stopped.error["message"]) == ("cancelled", "wrong order")
    assert [(one.actor, one.message) for one in events(handle, "cancel")] == [
        ("admin", "wrong order")
    ]
    assert "was cancelled: ExecutionCancelled: wrong order" in str(failure(handle))


def test_without_cascade_the_children_go_on(attune):
    child = workflow(name="child")(lambda: sleep(10))
    handle = workflow(lambda: child()).start()
    attune.run_until_idle()
    assert handle.cancel(cascade=False) == 1
    attune.advance(11)
    assert (status(handle), children(handle)[0].status) == ("cancelled", "completed")


@pytest.mark.parametrize(
    "wait",
    [
        lambda: sleep(timedelta(days=30)),
        lambda: receive("never", timeout=60),
        lambda: step(name="broken", retries=1, retry_delay=60)(lambda: 1 / 0)(),
    ],
)
def test_a_wait_ends_at_once_its_timer_wakes_nothing_and_a_second_cancel_is_harmless(attune, wait):
    handle = workflow(wait).start()
    attune.run_until_idle()
    assert handle.cancel() == 1
    assert (status(handle), steps(handle, "status")) == ("cancelled", ["cancelled"])
    ledger = row(handle).events.count()

    attune.advance(timedelta(days=31))
    assert (handle.cancel(), status(handle), row(handle).events.count()) == (0, "cancelled", ledger)


@pytest.mark.parametrize("where", ["between steps", "as a step returns"])
def test_the_next_step_never_runs(worker, where):
    gate, calls = Gate(), []
    child = workflow(name="child")(lambda: receive("never"))
    short = step(name="short")(lambda: gate.pass_through())

    @workflow
    def flow():
        child.start()
        gate.pass_through() if where == "between steps" else short()
        step(name="next")(lambda: calls.append("next"))()

    handle = flow.start()
    gate.reached()
    assert handle.cancel() == 2
    gate.open()
    eventually(lambda: is_released(handle))
    assert (status(handle), children(handle)[0].status, calls) == ("cancelled", "cancelled", [])


@pytest.mark.parametrize("stop", ["cancel", "pause"])
@pytest.mark.parametrize("kind", ["step", "action"])
def test_stopping_during_blocking_work_and_resuming_at_once_does_it_once(worker, kind, stop):
    gate, charges = Gate(), []

    @(step if kind == "step" else action)
    def charge():
        charges.append(1)
        gate.pass_through()
        return "receipt"

    handle = workflow(lambda: charge()).start()
    gate.reached()
    getattr(handle, stop)()
    handle.resume()
    # Had the resume not waited, this one's turn would have come after the second charge.
    action(name="bystander")(lambda: None).start().result(timeout=20)
    gate.open()
    assert (handle.result(timeout=20), charges) == ("receipt", [1])


@pytest.mark.parametrize("decorator", [step, action])
def test_async_work_is_interrupted_and_runs_again_on_resume(worker, decorator):
    began, unwound = threading.Event(), []

    @decorator
    async def work():
        if unwound:
            return current().attempt
        try:
            began.set()
            await asyncio.Event().wait()
        finally:
            unwound.append(True)

    handle = workflow(lambda: work.call()).start()
    assert began.wait(20)
    handle.cancel()
    eventually(lambda: unwound and is_released(handle))
    assert steps(handle, "status") == ["cancelled"]
    handle.resume()
    assert handle.result(timeout=20) == 1


def test_a_blocking_step_can_notice_and_give_up_without_failing(worker):
    began = threading.Event()

    @step
    def long():
        if began.is_set():
            return "second time"
        began.set()
        eventually(lambda: current().cancelled)
        raise RuntimeError("giving up")

    handle = workflow(lambda: long()).start()
    assert began.wait(20)
    handle.cancel()
    eventually(lambda: is_released(handle))
    handle.resume()
    assert handle.result(timeout=20) == "second time"


def test_resume_brings_back_children_that_were_not_yet_awaited_but_not_one_cancelled_before(attune):
    child = workflow(name="child")(lambda: receive("go"))

    @workflow
    def flow():
        wanted, _ = child.start(), child.start()
        receive("go")
        return wanted.result()

    handle = flow.start()
    attune.run_until_idle()
    wanted, unwanted = children(handle)
    get(unwanted.id).cancel()
    assert handle.cancel() == handle.resume() == 2
    handle.send("go")
    get(wanted.id).send("go", "back")
    assert (handle.result(), status(unwanted)) == ("back", "cancelled")


def test_a_workflow_can_cancel_itself(attune):
    calls = []
    handle = workflow(
        lambda: (get(current().execution_id).cancel("enough"), step(name="next")(calls.append)(1))
    ).start()
    assert (failure(handle).status, calls) == ("cancelled", [])


def test_nothing_escapes_a_cancel_while_three_levels_spawn(worker):
    chance, begun = random.Random(10), []
    tick = step(name="tick")(lambda: begun.append(current().execution_id))

    @workflow
    def spawner(level):
        for _ in range(1000 if level else 2):
            tick()
            if level:
                spawner.start(level - 1)
        return "kept"

    for turn in range(200):
        handle = spawner.start(3)
        if turn % 20 == 0:  # on a slow machine the pause alone would never get this far
            eventually(Execution.objects.filter(root=handle.id, depth=2).exists)
        time.sleep(chance.uniform(0, 0.03))
        handle.cancel()
        mark = len(begun)
        tree = Execution.objects.filter(root=handle.id)
        assert not tree.live().exists()
        eventually(lambda tree=tree: not tree.exclude(lease_owner=None).exists())
        assert not tree.live().exists()
        assert max(Counter(begun[mark:]).values(), default=0) <= 1
    assert {one.result for one in Execution.objects.filter(status="completed")} <= {"kept"}
    assert Execution.objects.filter(depth=2).exists()


def test_pause_stops_a_subtree_and_keeps_what_falls_due(attune):
    child = workflow(name="child")(lambda: (sleep(60), receive("go"))[1])
    handle = workflow(lambda: [child()]).start()
    attune.run_until_idle()
    assert (handle.pause("for the night"), handle.pause()) == (2, 0)
    assert row(handle).workflow_execution.pause_reason == "for the night"

    get(children(handle)[0].id).send("go", "kept")
    attune.advance(3600)
    assert [one.status for one in (row(handle), *children(handle))] == ["paused", "paused"]
    handle.resume()
    attune.run_until_idle()
    assert (row(handle).result, row(handle).workflow_execution.pause_reason) == (["kept"], None)


def test_pause_lets_the_step_in_flight_finish_and_begins_no_other(worker):
    gate, calls = Gate(), []

    @step
    async def first():
        await asyncio.to_thread(gate.pass_through)

    handle = workflow(lambda: (first.call(), step(name="next")(calls.append)(1))).start()
    gate.reached()
    handle.pause()
    gate.open()
    eventually(lambda: is_released(handle))
    assert (reaches(handle, "paused").ended_at, steps(handle, "status"), calls) == (
        None,
        ["succeeded"],
        [],
    )


def test_a_paused_execution_does_not_time_out_or_start_early(attune):
    timed = workflow(name="timed", timeout=60)(lambda: receive("go")).start()
    delayed = action(name="delayed")(lambda: 1).options(delay=7200).start()
    attune.run_until_idle()
    for operation in ("pause", "resume"):
        getattr(timed, operation)()
        getattr(delayed, operation)()
        attune.advance(3600 if operation == "pause" else 30)
    assert (status(timed), row(delayed).started_at) == ("waiting", None)


def test_the_controls_have_async_twins_which_in_a_workflow_happen_once(attune):
    child = workflow(name="child")(lambda: sleep(60) or "done")

    @workflow
    async def flow():
        handle = await child.astart()
        counts = [await handle.apause(), await handle.aresume(), await handle.acancel("no")]
        await asleep(1)
        return counts, await (await handle.arerun()).aresult()

    assert flow.call() == ([1, 1, 1], "done")
    assert Execution.objects.filter(action_ref="child").count() == 2
