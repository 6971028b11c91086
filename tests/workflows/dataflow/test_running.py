import asyncio
import threading
from decimal import Decimal

import pytest

from executions.models import Artifact
from tests.support.runs import children, row, status, steps
from tests.support.waiting import eventually
from tests.workflows.dataflow.tables import cells, counting
from workflows import (
    Dataflow,
    DataflowStalled,
    ExecutionFailed,
    InvalidInput,
    LimitExceeded,
    current,
    get,
    sleep,
    workflow,
)


def error_of(handle):
    with pytest.raises(ExecutionFailed) as failed:
        handle.result(30)
    return failed.value.error


def test_each_step_run_is_a_task_in_the_tree(attune):
    handle = counting().start(b=0)
    handle.result()

    first, second, third = children(handle)
    assert [one.action_ref for one in (first, second)] == ["count.plus_one", "count.above"]
    assert [one.parent_step_id for one in (first, second, third)] == [1, 2, 2]
    assert second.parameters == {"a": 1, "b": 0}
    assert second.workflow_task == {
        "workflow_execution": handle.id,
        "task_name": "above",
        "task_index": None,
        "retry_count": 0,
        "max_retries": 0,
        "version": 2,
        "inputs": {"a": 1, "b": 0},
    }
    assert second.get_workflow_execution().variables == {"b": 0, "a": 2, "done": True}
    assert [step.result for step in steps(handle)] == [{"a": 1}, {"a": 2, "done": True}]


def test_the_workflow_execution_follows_the_run(attune):
    flow = Dataflow("flow")
    flow.step(lambda: 1, name="first")
    flow.step(lambda first: 2, name="second")
    flow.step(lambda missing: 3, name="third")
    handle = flow.start()
    for _ in range(3):
        attune.run_one()

    during = row(handle).workflow_execution
    assert (during.completed_tasks, during.current_tasks) == (["first"], ["second"])
    assert during.variables == {"first": 1}
    assert row(handle).wait["wait_key"] == f"subworkflow:{children(handle)[1].id}"
    assert handle.result() == {"first": 1, "second": 2}
    after = row(handle).workflow_execution
    assert (after.current_tasks, after.skipped_tasks) == ([], ["third"])


def test_only_none_is_no_output(attune):
    flow = Dataflow("flow", stop_when="zero")
    flow.step(lambda: None, name="none")
    flow.step(lambda: "null", name="text")
    flow.step(lambda: 0, name="zero")
    flow.step(lambda zero: 1, name="too_late")

    assert flow() == {"text": "null", "zero": 0}


def test_a_run_whose_parameters_meet_stop_when_runs_nothing(attune):
    flow = Dataflow("flow", stop_when="a")
    flow.step(lambda: 1, name="a")
    handle = flow.start(a=None)

    assert handle.result() == {"a": None}
    assert cells(handle) == [("a_0=null", "")]


def test_values_keep_their_types_and_no_reader_can_change_them(attune):
    flow = Dataflow("flow", stop_when=lambda values: values.get("a", []).clear() or "b" in values)
    flow.step(lambda: [(Decimal("1.10"), b"\x00")], name="a")
    flow.step(lambda a: a.pop(), name="b")

    assert flow() == {"a": [(Decimal("1.10"), b"\x00")], "b": (Decimal("1.10"), b"\x00")}


def test_a_generation_runs_in_parallel(worker):
    flow, together = Dataflow("flow"), threading.Barrier(3, timeout=20)
    for name in "abc":
        flow.step(lambda: together.wait(), name=name)

    assert sorted(flow().values()) == [0, 1, 2]


def test_max_parallel_holds_the_rest_of_a_generation_back(attune):
    @workflow
    def nap():
        sleep(10)

    flow = Dataflow("flow", max_parallel=2)
    for name in "abc":
        flow.step(nap, name=name)
    handle = flow.start()
    attune.run_until_idle()

    assert [one.status for one in children(handle)] == ["waiting", "waiting", "requested"]
    assert handle.result() == {}


def test_the_order_in_which_steps_end_does_not_change_the_table(worker):
    flow, order = Dataflow("flow", stop_when=lambda values: values.get("a", 0) > 20), []

    def add(name, weight):
        def step(a=0, b=0, c=0):
            # Each waits until the one before it in `order` has been recorded as ended.
            mine = row(get(current().execution_id))
            before = order[: order.index(name)]
            siblings = mine.parent.children.filter(parent_step_id=mine.parent_step_id)
            eventually(lambda: siblings.filter(status="completed").count() == len(before))
            return a + b + c + weight

        flow.step(step, name=name)

    for weight, name in enumerate("abc"):
        add(name, weight)
    tables = []
    for names in ("abc", "cba"):
        order[:] = names
        handle = flow.start()
        handle.result(30)
        first_generation = sorted(children(handle)[:3], key=lambda one: one.ended_at)
        assert [one.workflow_task["task_name"] for one in first_generation] == order
        tables.append(cells(handle))

    assert tables[0] == tables[1]
    assert len(tables[0]) == 5


def test_steps_may_be_async_or_workflows_or_dataflows(either_worker):
    flow = Dataflow("flow")

    @flow.step(output="b")
    async def limit(n):
        await asyncio.sleep(0)
        return n + 1

    flow.step(counting("inner.count"))

    @flow.step(after=[limit])
    @workflow
    def total(count, n):
        return count["a"] + n

    assert flow(1) == {"n": 1, "b": 2, "count": {"b": 2, "a": 4, "done": True}, "total": 5}


def test_code_workflows_call_and_map_it(either_worker):
    count = counting()

    @workflow
    def blocking():
        return [one["a"] for one in (count(b=0), *count.map([1, 2]))]

    @workflow
    async def asynchronous():
        return (await count.acall(b=0))["a"]

    assert blocking() == [2, 3, 4]
    assert asynchronous.call() == 2


def test_a_step_takes_an_actions_options(attune):
    flow = Dataflow("flow", queue="slow")

    @flow.step(retries=2, retry_delay=60, timeout=5)
    def flaky():
        return 1 / (current().attempt // 3)

    flow.step(lambda: 1, name="quick", queue="fast")
    handle = flow.start()

    assert handle.result() == {"flaky": 1, "quick": 1}
    retried, quick = children(handle)
    assert (retried.queue, retried.timeout, quick.queue) == ("slow", 5, "fast")
    assert (retried.workflow_task["retry_count"], retried.workflow_task["max_retries"]) == (2, 2)


@pytest.mark.parametrize("asynchronous", [False, True])
def test_a_person_is_asked_about_each_draft(attune, asynchronous):
    flow = Dataflow("flow", stop_when=lambda values: values.get("approved"))

    @flow.step(output="draft")
    def write(draft=0, approved=None):
        return draft + 1 if not draft or approved is False else None

    def prompt(draft):
        return f"Is draft {draft} good?"

    async def aprompt(draft):
        return prompt(draft)

    ask = flow.ask(name="approve", output="approved", after=[write], schema=bool)
    ask(aprompt if asynchronous else prompt)
    handle = flow.start()

    for draft, answer in [(1, False), (2, True)]:
        attune.run_until_idle()
        [asking] = [one for one in children(handle) if one.wait_reason == "user"]
        assert asking.wait_details["prompt"] == f"Is draft {draft} good?"
        with pytest.raises(InvalidInput):
            get(asking.id).send("approve", "perhaps")
        get(asking.id).send("approve", answer)

    assert handle.result() == {"draft": 2, "approved": True}


def test_a_question_is_not_asked_without_a_prompt_and_may_time_out(attune):
    flow = Dataflow("flow")

    @flow.ask(timeout=6)
    def approve(amount):
        return "Pay it?" if amount > 100 else None

    assert flow(amount=5) == {"amount": 5}
    assert "no signal 'approve' came within 6 s" in str(error_of(flow.start(amount=500)))


def test_a_runaway_loop_fails_naming_the_limit(attune):
    handle = counting(max_generations=4).start(b=100)

    error = error_of(handle)

    assert isinstance(error, LimitExceeded)
    assert "within 4 generations (max_generations); it would next run above, plus_one" in str(error)
    assert len(cells(handle)) == 5
    assert counting(max_generations=4)(b=2)["done"]


def test_max_steps_bounds_the_generations_too(attune, configure):
    configure(MAX_STEPS=2)

    assert "within 2 generations (MAX_STEPS)" in str(error_of(counting().start(b=100)))


def test_going_idle_fails_naming_the_steps_that_never_ran_and_what_they_lacked(attune):
    flow = Dataflow("flow", stop_when="c")
    flow.step(lambda: None, name="a")
    flow.step(lambda a, x, y=1: 1, name="b")
    flow.step(lambda: 1, name="c", after=["b"])
    handle = flow.start()

    error = error_of(handle)

    assert isinstance(error, DataflowStalled)
    assert str(error) == (
        "flow went idle at generation 1, before c existed; "
        "b never ran: it lacked a and x; c never ran: it lacked a run of b"
    )
    assert steps(handle, "status") == ["succeeded"]


def test_a_predicate_that_raises_fails_the_run_and_loses_no_output(attune):
    flow = Dataflow("flow", stop_when=lambda values: values and values["typo"])
    flow.step(lambda: 1, name="a")
    handle = flow.start()

    assert str(error_of(handle)) == "stop_when raised KeyError at generation 1, given a: 'typo'"
    assert cells(handle)[-1] == ("a_1=1", "")


def test_variables_that_outgrow_the_limit_together_fail_their_generation(attune, configure):
    configure(MAX_VALUE_BYTES=5_000)
    flow = Dataflow("flow")
    for name in "ab":
        flow.step(lambda: "x" * 3_000, name=name)
    handle = flow.start()

    assert "the variables of flow is 6,015 bytes" in str(error_of(handle))
    assert (status(handle), steps(handle, "status")) == ("failed", ["failed"])
    configure(MAX_VALUE_BYTES=10_000)
    assert handle.resume() == 1
    assert handle.result().keys() == {"a", "b"}


def test_a_large_variable_is_not_stored_again_by_generations_that_leave_it_alone(attune, configure):
    configure(ARTIFACT_BYTES=1_000)
    count = counting()
    count.step(lambda: "x" * 2_000, name="large")
    count(b=1)
    after_a_short_run = Artifact.objects.count()

    assert count(b=12)["large"] == "x" * 2_000
    assert Artifact.objects.count() == after_a_short_run + 1  # the result
