from datetime import datetime
from itertools import pairwise

import pytest

from executions import clock
from tests.support.runs import children, events, failure, row, steps
from workflows import (
    ExecutionFailed,
    NonRetryable,
    action,
    current,
    get,
    receive,
    sleep,
    step,
    workflow,
)


def failing(times, calls, name="flaky", **options):
    @step(name=name, **options)
    def flaky():
        calls.append(name)
        if calls.count(name) <= times:
            raise OSError(f"try {calls.count(name)}")
        return name

    return flaky


@pytest.mark.parametrize(
    ("backoff", "delays"),
    [("constant", [100, 100, 100]), ("linear", [100, 200, 300]), ("exponential", [100, 200, 400])],
)
@pytest.mark.parametrize("decorator", [step, action])
def test_retries_back_off(attune, decorator, backoff, delays):
    times = []

    @decorator(retries=3, retry_delay=100, backoff=backoff)
    def flaky():
        times.append(clock.now())
        raise OSError(current().attempt)

    assert str(failure(workflow(lambda: flaky()).start())).endswith("OSError: 4")
    assert [round((b - a).total_seconds(), -1) for a, b in pairwise(times)] == delays


def test_a_retrying_run_says_which_attempt_failed_why_and_when_the_next_is(attune):
    flaky = failing(1, [], retries=2, retry_delay=60)
    handle = workflow(lambda: flaky()).start()
    attune.run_until_idle()
    wait = row(handle).wait
    assert 50 < clock.until(datetime.fromisoformat(wait["details"].pop("until"))) <= 60
    assert wait["reason"] == "retry"
    assert wait["details"] == {"attempt": 1, "max_attempts": 3, "error": "OSError: try 1"}
    assert handle.result() == "flaky"
    assert steps(handle, "attempts", "error_summary") == [(2, "")]
    assert [(one.attempt, one.message) for one in events(handle, "attempt")] == [
        (1, "OSError: try 1")
    ]


@pytest.mark.parametrize("decorator", [step, action])
def test_non_retryable_uses_no_retry(attune, decorator):
    calls = []

    @decorator(retries=3)
    def hopeless():
        calls.append(1)
        raise NonRetryable("no such card")

    assert "no such card" in str(failure(workflow(lambda: hopeless()).start()))
    assert calls == [1]


@pytest.mark.parametrize("delay", [0, 0.01])
def test_a_retried_parent_reuses_its_finished_work_and_later_steps_keep_their_ids(
    either_worker, delay
):
    calls = []
    first, handled = failing(0, calls, "first"), failing(9, calls, "handled")
    culprit, last = failing(2, calls, "culprit"), failing(0, calls, "last")
    child = workflow(lambda: calls.append("child"))

    @step
    def middle():
        return culprit()

    @step(retries=2, retry_delay=delay)
    def outer():
        first()
        with pytest.raises(OSError, match="try 1"):
            handled()
        sleep(0.01)
        return receive("go"), child(), middle()

    handle = workflow(name="flow")(lambda: (outer(), last())).start()
    handle.send("go", "once")
    assert handle.result() == (("once", None, "culprit"), "last")
    assert calls == ["first", "handled", "child", "culprit", "culprit", "culprit", "last"]
    assert steps(handle, "step_id", "parent_step_id", "sub_step_count", "attempts") == [
        (1, None, 7, 3),
        *[(n, 1, 0, 1) for n in range(2, 7)],
        (7, 1, 1, 3),
        (8, 7, 0, 3),
        (9, None, 0, 1),
    ]


def test_a_parent_is_not_retried_after_clean_up(attune):
    calls = []
    book, undo = failing(1, calls, "book"), failing(0, calls, "undo")

    @step
    def careful():
        try:
            book()
        finally:
            undo()

    outer = step(name="outer", retries=3)(lambda: careful())
    failure(workflow(lambda: outer()).start())
    assert calls == ["book", "undo"]


def test_a_parent_that_fails_by_itself_replays_all_its_children(attune):
    calls = []
    inner = failing(0, calls, "inner")

    @step(retries=2)
    def outer():
        if current().attempt == 2:
            raise OSError("before reaching it")
        inner()
        if current().attempt == 1:
            raise OSError("after it")

    handle = workflow(lambda: (outer(), inner())).start()
    handle.result()
    assert (calls, steps(handle, "sub_step_count")) == (["inner", "inner"], [1, 0, 0])


def test_a_retried_parent_resumes_only_the_children_that_failed(attune):
    runs = []

    @action
    def item(n):
        runs.append((n, clock.now()))
        if n == 1 and current().attempt == 1:
            raise OSError
        return n

    batch = step(name="batch", retries=1, retry_delay=100)(lambda: item.map(range(3)))
    handle = workflow(lambda: batch()).start()
    assert handle.result() == [0, 1, 2]
    assert ([n for n, _ in runs], len(children(handle))) == ([0, 1, 2, 1], 3)
    assert (runs[3][1] - runs[1][1]).total_seconds() >= 100


def test_a_retry_does_not_undo_a_cancel(attune):
    child = workflow(name="child")(lambda: receive("never"))
    outer = step(name="outer", retries=3)(lambda: child())
    handle = workflow(lambda: outer()).start()
    attune.run_until_idle()
    get(children(handle)[0].id).cancel()
    assert failure(handle).error.status == "cancelled"


@pytest.mark.parametrize("succeeds_on", [3, 4])
def test_a_parent_waits_through_all_of_a_childs_attempts(either_worker, succeeds_on):
    attempts = []

    @action(retries=2, retry_delay=0.01)
    def child():
        attempts.append(current().attempt)
        if current().attempt < succeeds_on:
            raise OSError("busy")
        return "done"

    @workflow
    def parent():
        try:
            return child()
        except ExecutionFailed as error:
            return repr(error.error)

    assert parent() == ("done" if succeeds_on == 3 else "OSError('busy')")
    assert attempts == [1, 2, 3]
