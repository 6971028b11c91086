import asyncio

import pytest

from tests.support.runs import children, row, steps
from workflows import ExecutionFailed, action, gather, receive, sleep, step, workflow


def test_nested_steps_are_numbered_in_call_order_and_a_resume_goes_on_at_four(attune):
    calls, broken = [], [True]

    @step
    async def step_b():
        calls.append("b")

    @step
    async def step_c():
        calls.append("c")

    @step
    async def step_a():
        await step_b()
        await step_c()
        return "a"

    @step
    async def step_d():
        return "d"

    @workflow
    async def example():
        first = await step_a()
        assert not broken
        return first + await step_d()

    handle = example.start()
    with pytest.raises(ExecutionFailed):
        handle.result()
    columns = ("step_id", "name", "parent_step_id", "sub_step_count")
    assert steps(handle, *columns) == [
        (1, "step_a", None, 2),
        (2, "step_b", 1, 0),
        (3, "step_c", 1, 0),
    ]

    broken.clear()
    handle.resume()
    assert handle.result() == "ad"
    assert steps(handle, *columns)[3] == (4, "step_d", None, 0)
    assert calls == ["b", "c"]


def test_steps_children_timers_and_signals_work_together(either_worker):
    failures = [1, 1]

    @action(retries=1)
    async def double(n):
        await asyncio.sleep(0)
        return n * 2

    @step(retries=2, retry_delay=0.01, timeout=20)
    def flaky():
        if failures and failures.pop():
            raise OSError("again")
        return "ok"

    @step(atomic=True)
    def once():
        return (1, 2)

    @workflow(concurrency=1)
    def inner(n):
        sleep(0.01)
        return flaky(), once(), n

    @workflow
    def outer():
        mapped = double.map(range(5), concurrency=2)
        gathered = gather(inner.start(1), inner.start(2))
        return mapped, gathered, inner(3), receive("go")

    handle = outer.start()
    handle.send("go", {"x": 1})
    assert handle.result(timeout=20) == (
        [0, 2, 4, 6, 8],
        [("ok", (1, 2), 1), ("ok", (1, 2), 2)],
        ("ok", (1, 2), 3),
        {"x": 1},
    )
    assert steps(handle, "kind") == ["map", "start", "start", "wait", "call", "receive"]
    assert [child.parent_step_id for child in children(handle)] == [1, 1, 1, 1, 1, 2, 3, 5]
    assert row(handle).workflow_execution.workflow_def.version == 1
