import threading

import pytest

from executions.lifecycle import stopping
from tests.support.graphs import failure, record, started, task
from tests.support.runs import children, reaches, row, status, steps
from tests.support.waiting import PATIENCE_SECONDS
from workflows import InvalidInput, ResumeRefused, action, get, start, workflow
from workflows.definitions import registry
from workflows.graph.errors import TaskFailed

FORK = """
    vars: {seen: []}
    tasks:
      a:
        action: t.work
        input: {value: a}
        next: [{publish: [{seen: "{{ seen + ['a'] }}"}], do: [b, c]}]
      b:
        action: t.work
        input: {value: b}
        next: [{when: succeeded(), publish: [{seen: "{{ seen + [result().value] }}"}], do: j}]
      c: {action: t.work, input: {value: c}, on_success: j}
      j: {join: 2, action: t.work, input: {value: j}}
    output_map: {seen: "{{ seen }}"}
"""

NAP = """
    tasks:
      nap: {action: core.sleep, input: {seconds: 600}, on_complete: after}
      after: {action: t.work, input: {value: "{{ result().succeeded }}"}}
"""


@pytest.fixture
def failed(either_worker, define, bench):
    """A run of FORK in which b has failed, and would now succeed."""
    bench.broken.add("b")
    handle = start(define(FORK))
    failure(handle)
    bench.broken.clear()
    bench.calls.clear()
    return handle


def test_resume_reruns_the_failed_task_and_meets_the_join(failed, bench):
    assert record(failed).skipped_tasks == ["j"]

    assert failed.resume() == 2

    assert failed.result()["seen"] == ["a", "b"]
    assert bench.calls == ["b", "j"]
    assert started(failed) == ["a", "b", "c", "j"]
    assert (record(failed).failed_tasks, record(failed).skipped_tasks) == ([], [])


def test_resuming_the_failed_child_reopens_the_graph(failed, bench):
    get(task(failed, "b").id).resume()
    assert failed.result()["seen"] == ["a", "b"]


@pytest.mark.parametrize("to", ["graph", "child"])
def test_a_supplied_result_stands_in_for_the_task(failed, bench, to):
    (failed if to == "graph" else get(task(failed, "b").id)).resume(result={"value": "by hand"})
    assert failed.result()["seen"] == ["a", "by hand"]
    assert bench.calls == ["j"]


def test_going_back_to_a_step_takes_back_what_it_published(failed, bench):
    failed.resume(from_step=1)
    assert failed.result()["seen"] == ["a", "b"]
    assert sorted(bench.calls) == ["a", "b", "c", "j"]
    assert [child.superseded for child in children(failed)] == [1, 1, 1, 0, 0, 0, 0]


def test_going_back_also_reruns_an_earlier_failure(failed, bench):
    failed.resume(from_step=3)
    failed.result()
    assert sorted(bench.calls) == ["b", "c", "j"]


def test_resume_needs_no_yaml_and_refuses_an_unknown_step(attune, define, bench):
    bench.broken.add("b")
    failure(handle := start(define(FORK)))
    bench.broken.clear()
    registry.unregister("t.flow")

    with pytest.raises(InvalidInput, match="has no step 9"):
        handle.resume(from_step=9)
    handle.resume(from_step=2)

    assert (record(handle).variables, row(handle).result) == ({"seen": ["a"]}, None)
    define(FORK)
    assert handle.result()["seen"] == ["a", "b"]


def test_a_handled_failure_is_not_resumed(attune, define, bench):
    bench.broken.update("ab")
    define("""
        tasks:
          a: {action: t.work, input: {value: a}, on_failure: b}
          b: {action: t.work, input: {value: b}}
    """)
    failure(handle := start("t.flow"))
    bench.broken.clear()

    with pytest.raises(ResumeRefused, match="has moved on"):
        get(task(handle, "a").id).resume()
    handle.resume()

    handle.result()
    assert bench.calls == ["a", "b", "b"]


def test_resume_reruns_only_the_failed_items_down_through_code(attune, define, bench):
    @workflow(name="t.code")
    def code(value):
        return start("t.work", value=value).result()

    bench.broken.update("24")
    define("""
        tasks: {each: {action: t.code, with_items: [1, 2, 3, 4], input: {value: "{{ item }}"}}}
        output_map: {last: "{{ task.each.items[3].value }}"}
    """)
    handle = start("t.flow")
    assert "2 of 4 items failed" in str(failure(handle))
    assert row(handle).cause.parameters == {"value": 2}
    bench.broken.clear()

    handle.resume()

    assert handle.result()["last"] == 4
    assert bench.calls == [1, 2, 3, 4, 2, 4]


@pytest.mark.parametrize(
    ("how", "calls"),
    [({}, ["b", "z"]), ({"from_step": 2}, ["a", "b", "z"]), ({"result": 1}, ["z"])],
)
def test_resume_reaches_into_a_parallel_task(attune, define, bench, how, calls):
    bench.broken.add("b")
    define("""
        tasks:
          both:
            type: parallel
            tasks: {a: {action: t.work, input: {value: a}}, b: {action: t.work, input: {value: b}}}
            on_success: z
          z: {action: t.work, input: {value: z}}
    """)
    failure(handle := start("t.flow"))
    bench.broken.clear()

    handle.resume(**how)

    handle.result()
    assert bench.calls[2:] == calls
    assert set(steps(handle, "status")) == {"succeeded"}


def test_resume_within_a_loop_carries_on_in_that_pass(attune, define, bench):
    bench.broken.add("2")
    define("""
        vars: {n: 0}
        tasks:
          start: {action: core.noop, on_success: work}
          work:
            action: t.work
            input: {value: "{{ n }}"}
            next: [{when: succeeded() and n < 3, publish: [{n: "{{ n + 1 }}"}], do: work}]
    """)
    failure(handle := start("t.flow"))
    bench.broken.clear()
    handle.resume()
    handle.result()
    assert bench.calls == [0, 1, 2, 2, 3]


def test_resume_starts_a_task_whose_action_was_missing(attune, define):
    failure(handle := start(define("tasks: {a: {action: t.late}}")))
    action(name="t.late")(lambda: None)
    handle.resume()
    assert handle.result() == {"succeeded": True}


def test_a_paused_graph_starts_nothing_until_it_is_resumed(attune, define, bench):
    handle = start(define(NAP))
    attune.run_until_idle()
    handle.pause(reason="lunch")
    attune.advance(700)
    assert (bench.calls, record(handle).pause_reason) == ([], "lunch")

    handle.resume()

    handle.result()
    assert started(handle) == ["nap", "after"]


def test_cancel_follows_no_transition_and_resume_carries_on(attune, define, bench):
    handle = start(define(NAP))
    attune.run_until_idle()
    assert handle.cancel() == 2
    attune.advance(60)
    assert (bench.calls, steps(handle, "status")) == ([], ["cancelled"])

    handle.resume()
    attune.run_until_idle()

    assert steps(handle, "status") == ["waiting"]
    handle.result()
    assert bench.calls == [True]


@pytest.mark.parametrize("stop", ["pause", "cancel"])
def test_a_result_supplied_to_a_stopped_task_ends_its_child(attune, define, bench, stop):
    handle = start(define(NAP))
    attune.run_until_idle()
    getattr(handle, stop)()

    handle.resume(from_step=1, result=None)
    attune.run_until_idle()

    assert (status(handle), task(handle, "nap").status) == ("completed", "cancelled")


def test_a_task_runs_again_if_its_supplied_result_was_of_no_use(attune, define, bench):
    handle = start(
        define(NAP.replace("on_complete: after", "next: [{when: result().stdout, do: after}]"))
    )
    attune.run_one()
    handle.cancel()
    handle.resume(from_step=1, result={})
    assert "there is no key 'stdout'" in str(failure(handle))

    handle.resume()

    handle.result()
    assert task(handle, "nap").status == "completed"


def test_cancelling_a_task_cancels_the_graphs_above_it(attune, define, bench):
    define(NAP, "t.inner")
    handle = start(define("tasks: {inner: {action: t.inner}, other: {action: core.sleep}}"))
    attune.run_until_idle()
    nap = task(task(handle, "inner"), "nap")

    assert stopping.would_cancel(nap) == get(nap.id).cancel() == 4
    assert status(handle) == "cancelled"

    handle.resume()
    handle.result()
    assert bench.calls == [True]


def test_a_task_cancelled_alone_is_an_outcome(attune, define, bench):
    handled, unhandled = (
        start(define(NAP.replace("on_complete: after", keys), ref))
        for ref, keys in (
            ("t.a", "next: [{when: cancelled(), do: after}]"),
            ("t.b", "on_failure: after"),
        )
    )
    attune.run_until_idle()
    for handle in (handled, unhandled):
        assert get(task(handle, "nap").id).cancel(cascade=False) == 1

    handled.result()
    assert isinstance(failure(unhandled), TaskFailed)
    assert bench.calls == [False]


@pytest.mark.parametrize(
    ("policy", "force", "count", "ending"),
    [
        ("allow_finish", False, 2, "completed"),
        ("allow_finish", True, 3, "cancelled"),
        ("cancel_running", False, 3, "cancelled"),
    ],
)
def test_the_policy_decides_whether_a_running_action_finishes(
    worker, define, policy, force, count, ending
):
    entered, release = threading.Event(), threading.Event()

    @action(name="t.block")
    def block():
        entered.set()
        release.wait(PATIENCE_SECONDS)

    define(f"""
        cancellation_policy: {policy}
        tasks:
          each: {{action: t.block, with_items: [1, 2], on_complete: after}}
          after: {{action: core.noop}}
    """)
    handle = start("t.flow")
    assert entered.wait(PATIENCE_SECONDS)

    assert handle.cancel(force=force) == count
    release.set()

    reaches(task(handle, "each", 0), ending)
    assert (status(handle), task(handle, "each", 1).status) == ("cancelled", "cancelled")
    assert started(handle) == ["each", "each"]
