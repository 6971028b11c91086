import asyncio
import time
from datetime import timedelta

import pytest

from executions import clock
from tests.support.gates import Gate
from tests.support.runs import children, failure, row, status, steps
from tests.support.waiting import eventually
from workflows import StepTimeout, action, current, get, receive, sleep, step, workflow
from workflows.code import step_timeouts
from workflows.code.run import Run


def test_a_blocking_step_that_overruns_is_left_behind_and_records_nothing(worker, monkeypatch):
    gate, late = Gate(), []
    # A slow machine must not fail the retry too.
    within, stretches = step_timeouts.within, [1, 10_000]
    monkeypatch.setattr(
        step_timeouts,
        "within",
        lambda run, frame, seconds, body: within(run, frame, seconds * stretches.pop(0), body),
    )
    inner = step(name="inner")(lambda: late.append("ran"))

    @step(timeout=0.05, retries=1)
    def slow():
        if current().attempt == 2:
            return "second"
        gate.pass_through()
        late.append(current().cancelled)
        try:
            inner()
        finally:
            late.append("unwound")

    handle = workflow(lambda: (slow(), receive("go"))).start()
    eventually(lambda: len(steps(handle)) == 2)
    gate.open()
    eventually(lambda: "unwound" in late)
    handle.send("go")
    assert (handle.result(timeout=20), late) == (("second", None), [True, "unwound"])
    assert steps(handle, "name", "attempts") == [("slow", 2), ("go", 1)]


def test_an_async_step_that_overruns_is_cancelled_with_the_steps_inside_it(
    either_worker, monkeypatch
):
    began, unwound, expire = [], [], Run.time_out

    def expire_once_inner_has_begun(run, frame):
        if began:
            expire(run, frame)
        else:
            asyncio.get_running_loop().call_later(0.01, expire_once_inner_has_begun, run, frame)

    monkeypatch.setattr(Run, "time_out", expire_once_inner_has_begun)

    @step
    async def inner():
        try:
            began.append(True)
            await asyncio.Event().wait()
        finally:
            unwound.append(True)

    @step(timeout=0.2)
    async def outer():
        await inner()

    @workflow
    async def flow():
        with pytest.raises(StepTimeout, match=r"outer took more than 0\.2 s"):
            await outer()
        return await step(name="after")(lambda: "on").acall()

    handle = flow.start()
    assert (handle.result(), unwound) == ("on", [True])
    assert steps(handle, "name", "status", "sub_step_count") == [
        ("outer", "failed", 1),
        ("inner", "cancelled", 0),
        ("after", "succeeded", 0),
    ]


def test_under_test_a_blocking_step_is_judged_when_it_returns(attune):
    slow = step(name="slow", timeout=0.001)(lambda: time.sleep(0.01))
    assert isinstance(failure(workflow(lambda: slow()).start()).error, StepTimeout)


def test_a_durable_wait_does_not_count_against_a_steps_timeout(attune):
    patient = step(name="patient", timeout=5)(lambda: sleep(3600))
    assert workflow(lambda: patient())() is None


def test_a_timeout_cancels_the_subtree_and_a_resume_gives_fresh_time(attune):
    child = workflow(name="child")(lambda: receive("go"))
    handle = workflow(timeout=60)(lambda: child()).start()
    attune.advance(61)
    assert (status(handle), children(handle)[0].status) == ("timeout", "cancelled")
    assert row(handle).error["message"] == "it did not end within 60 s"

    assert handle.resume() == 2
    attune.advance(59)
    get(children(handle)[0].id).send("go", 1)
    assert handle.result() == 1


def test_a_timeout_counts_from_the_start_of_work_not_from_queueing(attune):
    assert action(lambda: 1).options(delay=100, timeout=5)() == 1


def test_an_action_that_overruns_is_retried_without_waiting_for_it(worker, configure):
    configure(LEASE_SECONDS=7200)
    gate = Gate()

    @action(timeout=3600, retries=1)
    def slow():
        if current().attempt == 1:
            gate.pass_through()
        return current().attempt

    handle = slow.start()
    gate.reached()
    clock.move(timedelta(seconds=3601))
    assert handle.result(timeout=20) == 2
    gate.open()
