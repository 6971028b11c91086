from collections import Counter
from types import SimpleNamespace

import pytest

from executions import tree
from tests.support.runs import children, reaches, row, status, steps
from tests.support.waiting import eventually
from tests.workflows.dataflow.tables import cells, counting
from workflows import (
    Dataflow,
    ExecutionFailed,
    InvalidInput,
    ResumeRefused,
    get,
    sleep,
    step,
    workflow,
)
from workflows.definitions import registry
from workflows.engine import operations


@pytest.fixture
def diamond():
    """`top`, then `left` and `right`, then `bottom`. Those in `broken` fail."""
    flow = Dataflow("diamond", stop_when="bottom")
    made = SimpleNamespace(flow=flow, calls=Counter(), broken=set())

    def call(name, value):
        made.calls[name] += 1
        if name in made.broken:
            raise ValueError(f"{name} broke")
        return value

    flow.step(lambda: call("top", 1), name="top")
    flow.step(lambda top: call("left", top + 1), name="left")
    flow.step(lambda top: call("right", top + 2), name="right")
    flow.step(lambda left, right: call("bottom", left * right), name="bottom")
    return made


def broken_run(diamond, *names):
    diamond.broken.update(names)
    handle = diamond.flow.start()
    with pytest.raises(ExecutionFailed, match=f"{names[0]} broke"):
        handle.result(30)
    diamond.broken.clear()
    return handle


def test_a_failed_step_fails_the_run_once_its_generation_has_ended(diamond, either_worker):
    handle = broken_run(diamond, "left")

    _, left, right = children(handle)
    assert (right.status, row(handle).cause_id) == ("completed", left.id)
    assert cells(handle)[-1] == ("top_1=1", "left_2(top_1) right_2(top_1)")
    state = row(handle).workflow_execution
    assert (state.completed_tasks, state.failed_tasks) == (["top", "right"], ["left"])


@pytest.mark.parametrize("through_the_step", [False, True])
def test_resume_reruns_only_the_failed_step(diamond, either_worker, through_the_step):
    handle = broken_run(diamond, "left")

    assert get(children(handle)[1].id if through_the_step else handle.id).resume() == 2

    assert handle.result(30) == {"top": 1, "left": 2, "right": 3, "bottom": 6}
    assert diamond.calls == {"top": 1, "left": 2, "right": 1, "bottom": 1}
    assert steps(handle, "status", "error_summary") == [("succeeded", "")] * 3
    assert row(handle).workflow_execution.failed_tasks == []


def test_a_failure_deep_in_a_workflow_step_is_the_cause_and_all_that_reruns(attune):
    flow, calls = Dataflow("flow"), []

    @step
    def note(name):
        calls.append(name)
        assert calls != ["first", "second"]

    @flow.step
    @workflow
    def inner():
        note("first")
        note("second")

    outer = workflow(lambda: flow(), name="outer").start()
    attune.run_until_idle()

    assert tree.find(row(outer).cause_id).action_ref == inner.ref
    assert outer.resume() == 3
    assert outer.result() == {}
    assert calls == ["first", "second", "second"]


def test_a_dataflow_that_is_a_step_with_retries_goes_back_to_its_failed_step(diamond, attune):
    flow = Dataflow("outer")
    flow.step(diamond.flow, retries=1, retry_delay=60)
    diamond.broken.add("right")
    handle = flow.start()
    attune.run_until_idle()
    diamond.broken.clear()

    assert handle.result()["diamond"]["bottom"] == 6
    assert diamond.calls == {"top": 1, "left": 1, "right": 2, "bottom": 1}


@pytest.mark.parametrize(("supplied", "last"), [(10, "bottom_3=30"), (None, "right_2=3")])
def test_a_result_may_be_supplied_without_the_code(diamond, attune, supplied, last):
    handle = broken_run(diamond, "left")
    registry.unregister("diamond")

    handle.resume(result=supplied)

    registry.register(diamond.flow.definition)
    attune.run_until_idle()
    assert cells(handle)[-1][0].endswith(last)
    assert diamond.calls["left"] == 1
    with pytest.raises(ResumeRefused, match="has moved on"):
        get(children(handle)[1].id).resume()


def test_with_two_failed_steps_each_takes_its_own_result(diamond, attune):
    handle = broken_run(diamond, "left", "right")
    _, left, right = children(handle)

    with pytest.raises(ResumeRefused, match=f"own execution: {left}, {right}"):
        handle.resume(result=5)
    for child, result in [(left, 5), (right, 7)]:
        get(child.id).resume(result=result)
        attune.run_until_idle()

    assert handle.result()["bottom"] == 35


def test_going_back_sets_later_generations_aside(diamond, attune):
    handle = broken_run(diamond, "bottom")
    plan = operations.plan_resume(handle.id, from_step=2)
    assert plan.reruns == [f"{row(handle)}: generation 2 (left, right), and the 1 after it"]

    handle.resume(from_step=2)

    assert cells(handle) == [("", "top_1()"), ("top_1=1", "")]
    assert handle.result()["bottom"] == 6
    assert diamond.calls == {"top": 1, "left": 2, "right": 2, "bottom": 2}
    assert [one.superseded for one in children(handle)] == [0, 1, 1, 1, 0, 0, 0]
    assert steps(handle, "pass_number") == [1, 2, 2]


def test_an_earlier_output_may_be_replaced(diamond, attune):
    handle = broken_run(diamond, "bottom")

    handle.resume(from_step=1, result=10)

    assert handle.result() == {"top": 10, "left": 11, "right": 12, "bottom": 132}


def test_going_back_in_a_loop_brings_back_what_was_retired_since(attune):
    count = counting(max_generations=4)
    handle = count.start(b=3)
    attune.run_until_idle()
    count = counting()

    handle.resume(from_step=3)

    assert cells(handle)[-1][0] == "b_0=3 a_1=1 a_2=2 done_2=false"
    undisturbed = count.start(b=3)
    assert handle.result() == undisturbed.result()
    assert cells(handle) == cells(undisturbed)


def test_a_resume_that_names_no_generation_is_refused(attune):
    handle = counting(max_generations=1).start(b=3)
    attune.run_until_idle()

    with pytest.raises(InvalidInput, match="has no generation 9"):
        handle.resume(from_step=9)
    with pytest.raises(ResumeRefused, match="say which generation"):
        handle.resume(result=1)


@pytest.fixture
def napping():
    flow = Dataflow("napping", timeout=100)
    flow.step(lambda: 1, name="first")

    @flow.step
    @workflow
    def nap(first, seconds):
        sleep(seconds)
        return "rested"

    return flow


@pytest.mark.parametrize(
    ("stop", "own", "generation"),
    [
        (lambda handle, attune: handle.cancel(), "cancelled", "cancelled"),
        (lambda handle, attune: handle.pause(), "paused", "waiting"),
        (lambda handle, attune: attune.advance(41), "timeout", "cancelled"),
        (lambda handle, attune: get(children(handle)[1].id).cancel(), "failed", "failed"),
    ],
    ids=["cancel", "pause", "timeout", "cancel a step"],
)
def test_a_stopped_run_carries_on_in_the_same_generation(napping, attune, stop, own, generation):
    handle = napping.start(seconds=150)
    attune.advance(60)
    stop(handle, attune)
    attune.run_until_idle()
    assert (status(handle), steps(handle, "status")) == (own, ["succeeded", generation])
    assert children(handle)[1].status in ("cancelled", "paused")

    handle.resume()
    attune.run_until_idle()

    assert steps(handle, "status", "error_summary")[1] == ("waiting", "")
    assert handle.result() == {"seconds": 150, "first": 1, "nap": "rested"}
    assert len(children(handle)) == 2


def test_a_loop_that_is_cancelled_and_resumed_again_and_again_gives_the_same_table(worker):
    count = counting()
    handle, undisturbed = count.start(b=25), count.start(b=25)
    for generation in range(2, 20, 3):
        eventually(lambda at=generation: len(steps(handle, "step_id")) >= at)
        if handle.cancel():
            handle.resume()

    assert handle.result(30) == undisturbed.result(30)
    assert cells(handle) == cells(undisturbed)
    assert len(children(handle)) == len(children(undisturbed))


class TestWhenTheCodeChanges:
    def version(self, second="second", word="old", **options):
        flow = Dataflow("flow", **options)
        flow.step(lambda: 1, name="first")
        flow.step(lambda first: word, name=second)
        return flow

    def test_a_run_keeps_its_wiring_and_runs_the_new_bodies(self, attune):
        handle = self.version().start()
        attune.run_one()
        newer = self.version(word="new", stop_when="third")
        newer.step(lambda second: 3, name="third")

        assert handle.result() == {"first": 1, "second": "new"}
        assert newer() == {"first": 1, "second": "new", "third": 3}

    @pytest.mark.parametrize(
        ("change", "lost"),
        [({"second": "renamed"}, "the step second"), ({"stop_when": None}, "the predicate")],
    )
    def test_a_run_that_lacks_its_code_fails_until_that_is_restored(self, attune, change, lost):
        options = {"stop_when": lambda values: "second" in values}
        handle = self.version(**options).start()
        attune.run_one()
        self.version(**options | change)
        attune.run_until_idle()
        assert f"flow no longer has {lost}" in reaches(handle, "failed").error_summary

        self.version(**options)
        handle.resume()

        assert handle.result() == {"first": 1, "second": "old"}
        assert len(children(handle)) == 2

    def test_a_raised_max_generations_lets_a_resume_finish(self, attune):
        handle = counting(max_generations=2).start(b=3)
        attune.run_until_idle()
        counting()

        assert handle.resume() == 1
        assert handle.result()["a"] == 5
