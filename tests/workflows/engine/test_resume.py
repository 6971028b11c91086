from collections import Counter
from concurrent.futures import ThreadPoolExecutor

import pytest
from django.db import connections

from executions.models import Execution
from tests.support.runs import children, events, failure, row, status, steps
from workflows import (
    Dataflow,
    ExecutionFailed,
    InvalidInput,
    ResumeRefused,
    action,
    current,
    get,
    receive,
    sleep,
    step,
    workflow,
)
from workflows.engine import operations
from workflows.models import WorkflowStep


class Shop:
    """Steps that count their calls, and fail while their name is in `broken`."""

    def __init__(self, *broken):
        self.broken, self.calls = set(broken), []

    def __call__(self, name, **options):
        @step(name=name, **options)
        def one():
            self.calls.append(name)
            if name in self.broken:
                raise OSError(name)
            return name

        return one()


def test_resume_reruns_the_failed_step_with_fresh_retries_and_replays_handled_failures(attune):
    do = Shop("handled", "charge")

    @workflow
    def flow():
        with pytest.raises(OSError, match="handled"):
            do("handled")
        return step(name="outer")(lambda: (do("reserve"), do("charge", retries=1)))()

    handle = flow.start()
    failure(handle)
    assert operations.plan_resume(handle.id).reruns == [f"{row(handle)}: step 4 (charge)"]
    handle.resume()
    failure(handle)
    do.broken.clear()
    handle.resume()
    assert handle.result() == ("reserve", "charge")
    assert do.calls == ["handled", "reserve", *["charge"] * 5]
    assert [one.attempt for one in events(handle, "attempt") if one.step_id == 4] == [1, 2, 3, 4]
    assert (row(handle).error, row(handle).cause, row(handle).error_summary) == (None, None, "")


def test_resuming_a_wide_tree_twice_at_once_reruns_only_what_failed(worker):
    do = Shop("item 3", "deep")
    grandchild = workflow(name="grandchild")(lambda: (do("before"), do("deep")))
    child = workflow(name="child")(lambda n: (do(f"item {n}"), n == 70 and grandchild()))
    handle = workflow(lambda: len(child.map(range(100), concurrency=20))).start()
    failure(handle)
    before = Counter(do.calls)
    do.broken.clear()

    def click(_):
        try:
            return handle.resume()
        except ResumeRefused:
            return 0
        finally:
            connections.close_all()

    with ThreadPoolExecutor(2) as two:
        assert sorted(two.map(click, range(2))) == [0, 4]
    assert handle.result(timeout=20) == 100
    assert Counter(do.calls) - before == {"item 3": 1, "deep": 1}
    assert (len(children(handle)), len(events(children(handle)[3], "attempt"))) == (100, 1)


def test_resuming_an_inner_node_reopens_the_ancestors_that_it_brought_down(attune):
    do = Shop("a", "b")
    leaf = workflow(name="leaf")(lambda name: do(name))
    middle = workflow(name="middle")(lambda: leaf.map("ab"))
    handle = workflow(lambda: step(name="outer")(lambda: middle.start().result())()).start()
    failure(handle)
    do.broken.clear()
    a, b = Execution.objects.filter(action_ref="leaf").order_by("id")

    assert get(a.id).resume() == 3
    assert failure(handle).error.error.args == ("b",)
    assert row(handle).cause_id == b.id
    get(b.id).resume()
    assert (handle.result(), do.calls) == (["a", "b"], ["a", "b", "a", "b"])


def test_a_failed_child_that_its_parent_has_not_seen_yet_resumes_alone(attune):
    do = Shop("quick")
    child = workflow(name="child")(lambda name: (name == "slow" and sleep(60), do(name))[1])
    handle = workflow(lambda: child.map(["quick", "slow"])).start()
    attune.run_until_idle()
    do.broken.clear()
    assert get(children(handle)[0].id).resume() == 1
    assert handle.result() == ["quick", "slow"]


@pytest.mark.parametrize("afterwards", [lambda: None, lambda: receive("never"), lambda: 1 / 0])
def test_a_child_whose_parent_has_moved_on_is_offered_a_rerun(attune, afterwards):
    do = Shop("work")
    child = workflow(name="child", queue="special")(lambda n: (do("work"), n))

    @workflow
    def flow():
        with pytest.raises(ExecutionFailed):
            child(7)
        afterwards()

    handle = flow.start()
    attune.run_until_idle()
    failed = get(children(handle)[0].id)
    with pytest.raises(ResumeRefused, match="has moved on") as refusal:
        failed.resume()
    assert (refusal.value.offers, status(failed)) == (("rerun",), "failed")

    do.broken.clear()
    again = failed.rerun()
    assert (again.result(), row(again).parent, row(again).queue) == (("work", 7), None, "special")


def test_a_parent_brought_down_by_a_cancelled_child_comes_back_with_it(attune):
    grandchild = workflow(name="grandchild")(lambda: sleep(60) or "done")
    child = workflow(name="child")(lambda: grandchild())
    handle = workflow(lambda: child()).start()
    attune.run_until_idle()
    get(children(handle)[0].id).cancel()
    failure(handle)
    assert get(Execution.objects.get(depth=2).id).resume() == 3
    assert handle.result() == "done"


@pytest.fixture
def saga(attune):
    do = Shop("ship")

    @workflow
    def flow():
        do("charge")
        try:
            return do("ship")
        except OSError:
            do("refund")
            raise RuntimeError("could not ship") from None

    handle = flow.start()
    failure(handle)
    do.broken.clear()
    do.calls.clear()
    return handle, do


def test_a_plain_resume_after_clean_up_is_refused_and_names_it(saga):
    handle, _ = saga
    with pytest.raises(
        ResumeRefused, match=r"after step 2 \(ship\) failed.*step 3 \(refund\)"
    ) as refusal:
        handle.resume()
    assert (refusal.value.offers, status(handle)) == (("from_step", "force"), "failed")


@pytest.mark.parametrize(
    ("how", "result", "calls", "set_aside"),
    [
        ({"force": True}, "ship", ["ship"], ["refund"]),
        ({"from_step": 1}, "ship", ["charge", "ship"], ["charge", "ship", "refund"]),
        ({"result": None, "force": True}, None, [], ["refund"]),
    ],
)
def test_an_operator_can_go_past_clean_up(saga, how, result, calls, set_aside):
    handle, do = saga
    handle.resume(**how)
    assert (handle.result(), do.calls) == (result, calls)
    earlier = WorkflowStep.all_passes.filter(superseded=1).order_by("step_id")
    assert ([one.name for one in earlier], steps(handle, "name")) == (set_aside, ["charge", "ship"])


def test_clean_up_in_a_child_refuses_the_resume_of_its_parent(attune):
    do = Shop("ship")

    @workflow
    def child():
        try:
            do("ship")
        finally:
            do("undo")

    handle = workflow(lambda: child()).start()
    failure(handle)
    with pytest.raises(ResumeRefused, match="undo"):
        handle.resume()
    assert handle.resume(force=True) == 2


def test_going_back_queues_signals_again_and_cancels_the_children_set_aside(attune):
    do = Shop()
    child = workflow(name="child")(lambda: receive("never"))
    outer = step(name="outer")(lambda: (do("kept"), do("again")))

    @workflow
    def flow():
        outer()
        answer = receive("answer")
        child.start()
        receive("last")
        return answer

    handle = flow.start()
    handle.send("answer", 42)
    attune.run_until_idle()
    handle.pause()
    assert handle.resume(from_step=3) == 1
    handle.send("last")
    assert (handle.result(), do.calls) == (42, ["kept", "again", "again"])
    old, new = children(handle)
    assert (old.status, old.superseded, new.superseded, new.is_final) == ("cancelled", 1, 0, False)
    with pytest.raises(ResumeRefused, match="set aside"):
        get(old.id).resume()


def test_going_back_to_a_map_starts_new_children_and_reads_only_those(attune):
    drawn = iter(range(10))
    draw = action(name="draw")(lambda _: next(drawn))
    handle = workflow(lambda: (draw.map("ab"), receive("go"))[0]).start()
    attune.run_until_idle()
    handle.cancel()
    handle.resume(from_step=1)
    handle.send("go")
    assert handle.result() == [2, 3]


@pytest.mark.parametrize("kind", ["step", "action"])
def test_a_supplied_result_stands_in_for_the_failed_work(attune, kind):
    broken = (step if kind == "step" else action)(name="broken")(lambda: 1 / 0)
    outer = step(name="outer")(lambda: broken() + 1)
    handle = workflow(lambda: outer() * 2).start()
    failure(handle)
    (handle if kind == "step" else get(children(handle)[0].id)).resume(result=20)
    assert handle.result() == 42


def test_a_resumed_receive_gets_a_fresh_timeout(attune):
    handle = workflow(lambda: receive("go", timeout=60)).start()
    failure(handle)
    handle.resume()
    attune.advance(59)
    handle.send("go", 1)
    assert handle.result() == 1


def test_a_resumed_action_has_its_retries_again(attune):
    attempts = []
    handle = action(retries=1)(lambda: attempts.append(current().attempt) or 1 / 0).start()
    failure(handle)
    handle.resume()
    failure(handle)
    assert attempts == [1, 2, 3, 4]


def test_what_cannot_be_resumed_is_refused_and_left_alone(attune):
    handle = workflow(lambda: 1 / receive("divisor")).start()
    with pytest.raises(ResumeRefused, match="is requested, so there is nothing to resume"):
        handle.resume()
    handle.send("divisor", 0)
    failure(handle)
    with pytest.raises(InvalidInput, match="has no step 9"):
        handle.resume(from_step=9)
    with pytest.raises(ResumeRefused, match="say which step the result is for"):
        handle.resume(result=1)
    handle.resume(from_step=1, result=2)
    assert handle.result() == 0.5
    with pytest.raises(ResumeRefused, match="has completed; rerun it"):
        handle.resume()
    assert len(events(handle, "resume")) == 1


@pytest.mark.parametrize("stop", ["cancel", "pause"])
def test_a_supplied_result_does_not_bring_back_the_child_that_it_stands_for(attune, stop):
    do = Shop()
    inner = workflow(name="inner")(lambda: (sleep(10), do("charge")))
    pay = workflow(name="pay")(lambda: inner())
    handle = workflow(lambda: pay()).start()
    attune.run_until_idle()
    getattr(handle, stop)()
    assert handle.resume(from_step=1, result="paid by hand") == 1
    attune.advance(20)
    assert (handle.result(), do.calls, children(handle)[0].status) == (
        "paid by hand",
        [],
        "cancelled",
    )


def test_going_back_before_a_keyed_child_that_failed_starts_it_anew(attune):
    do = Shop("work")
    child = workflow(name="child")(lambda: do("work"))
    handle = workflow(lambda: child.options(key="once")()).start()
    failure(handle)
    do.broken.clear()
    handle.resume(from_step=1)
    assert (handle.result(), [one.key for one in children(handle)]) == ("work", [None, "once"])


def test_a_task_that_timed_out_has_its_retries_again(attune):
    flow = Dataflow("flow")
    flow.step(workflow(name="slow")(lambda: sleep(10_000)), name="slow", timeout=10, retries=2)
    handle = flow.start()
    failure(handle)
    handle.resume()
    failure(handle)
    assert children(handle)[0].attempt == 6


@pytest.mark.parametrize("ends", ["completed", "failed"])
def test_resume_undoes_the_pause_of_what_an_ended_parent_left_running(attune, ends):
    @workflow
    def child():
        return receive("go")

    @step
    def last():
        if ends == "failed" and current().attempt == 1:
            raise RuntimeError("not yet")

    @workflow
    def parent():
        child.start()
        last()

    handle = parent.start()
    attune.run_until_idle()
    assert (status(handle), handle.pause()) == (ends, 1)
    handle.resume()
    attune.run_until_idle()
    assert (status(handle), children(handle)[0].status) == ("completed", "waiting")
