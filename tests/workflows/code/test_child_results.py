"""The limit on a value holds for each child's result, and the parent stores no second copy."""

from datetime import date

import pytest
from django.db import connection
from django.test.utils import CaptureQueriesContext

from executions import values
from executions.errors import ValueTooLarge
from executions.models import Artifact
from tests.support.runs import children, failure, steps
from workflows import (
    ExecutionFailed,
    NonDeterministicStepCallError,
    action,
    gather,
    receive,
    retention,
    sleep,
    workflow,
)
from workflows.models import WorkflowStep

PAGES = [(date(2026, 1, n + 1), str(n) * 3_000) for n in range(10)]


@pytest.fixture
def page(configure):
    configure(MAX_VALUE_BYTES=10_000, ARTIFACT_BYTES=5_000)
    return action(name="page")(lambda n: PAGES[n])


def stored_bytes(handle):
    columns = steps(handle, "stored_result")
    return sum(map(len, columns)) + sum(Artifact.objects.values_list("size", flat=True))


WAYS = {
    "map": lambda page: page.map(range(10)),
    "gather": lambda page: gather(*map(page.start, range(10))),
    "calls": lambda page: [page(n) for n in range(10)],
    "results": lambda page: [page.start(n).result() for n in range(10)],
}


@pytest.mark.parametrize("way", WAYS.values(), ids=WAYS)
def test_results_are_limited_one_by_one_and_not_copied(attune, page, way):
    seen = []
    handle = workflow(lambda: (seen.append(way(page)), sleep(1))[1]).start()
    handle.result()
    assert seen == [PAGES, PAGES]
    assert stored_bytes(handle) < 1_000


def test_a_step_shows_the_results_that_it_refers_to(attune, page):
    handle = workflow(lambda: len([page(0), page.map(range(10))])).start()
    handle.result()
    one, many = steps(handle)
    assert (one.result, many.result) == (PAGES[0], PAGES)
    assert values.show(one.stored_result) == ["2026-01-01", "0" * 3_000]
    assert values.artifact_size(one.stored_result) is None
    assert values.artifact_size(many.stored_result) == len(values.content(many.stored_result))


def test_references_and_results_may_each_be_artifacts(attune, page, configure):
    configure(ARTIFACT_BYTES=200)
    handle = workflow(lambda: (page.map(range(10)) == PAGES, sleep(1))[0]).start()
    assert handle.result() is True
    stored = steps(handle, "stored_result")[0]
    assert values.artifact_size(stored) == len(values.content(stored))


def test_a_result_that_looks_like_a_reference_is_not_one(attune):
    lookalike = {"$": "result", "v": 1, "size": 1}
    returned = [lookalike, '{"$":"result","v":1,"size":1}' * 3]
    child = action(name="child")(lambda: returned)
    assert workflow(lambda: (child(), sleep(1))[0])() == returned


def test_a_replay_reads_its_children_in_a_bounded_number_of_queries(attune, page):
    def queries_of_a_replay(calls):
        flow = workflow(name="flow")(
            lambda: ([page(n % 10) for n in range(calls)], receive("go"))[1]
        )
        handle = flow.start()
        attune.run_until_idle()
        handle.send("go")
        with CaptureQueriesContext(connection) as queries:
            handle.result()
        return len(queries)

    assert queries_of_a_replay(20) == queries_of_a_replay(2)


def test_failures_are_limited_one_by_one_too(attune, page):
    @action
    def broken(n):
        raise ValueError(n)

    flow = workflow(lambda: [one.error.args[0] for one in broken.map(range(20), None, True)])
    assert flow() == list(range(20))


def test_a_replay_sees_what_it_saw_first_of_other_trees(attune, page):
    divisors = [1, 0]
    flaky = action(name="flaky")(lambda: 1 / divisors.pop())
    others, seen = [page.start(0), flaky.start()], []

    @workflow
    def flow():
        seen.append(gather(*others, return_exceptions=True))
        if receive("go") == "fail" and len(seen) < 3:
            raise ValueError

    handle = flow.start()
    attune.run_until_idle()
    others[1].resume()
    handle.send("go", "fail")
    failure(handle)
    for other in others:
        retention.delete_tree(other.id)
    handle.resume()
    handle.result()
    assert [(one, type(two)) for one, two in seen] == [(PAGES[0], ExecutionFailed)] * 3


def test_a_pass_that_is_set_aside_keeps_its_results(attune, page):
    numbers = iter(range(10))
    child = action(name="child")(lambda: PAGES[next(numbers)])
    handle = workflow(lambda: (child(), receive("go"))[0]).start()
    attune.run_until_idle()
    handle.cancel()
    handle.resume(from_step=1)
    handle.send("go")
    assert handle.result() == PAGES[1]
    assert (
        WorkflowStep.all_passes.get(execution=handle.id, superseded=1, step_id=1).result == PAGES[0]
    )


def test_a_supplied_result_takes_the_place_of_the_references(attune, page):
    handle = workflow(lambda: (page.map([0, 1]), receive("go"))[0]).start()
    attune.run_until_idle()
    handle.cancel()
    handle.resume(from_step=1, result=["given"])
    handle.send("go")
    assert handle.result() == ["given"]


def test_the_items_of_a_map_are_limited_one_by_one_and_still_checked(attune, page, configure):
    measure = action(name="measure")(lambda item: len(item[1]))
    items = list(PAGES)
    flow = workflow(lambda: (measure.map(items), receive("go"))[0])
    kept, changed = flow.start(), flow.start()
    attune.run_until_idle()
    assert steps(kept)[0].arguments["count"] == 10
    configure(MAX_VALUE_BYTES=1_000_000)
    kept.send("go")
    assert kept.result() == [3_000] * 10
    items.reverse()
    changed.send("go")
    assert isinstance(failure(changed).error, NonDeterministicStepCallError)


def test_one_item_that_is_too_large_is_refused(attune, page):
    handle = workflow(lambda: page.map([1, "x" * 10_000])).start()
    error = failure(handle).error
    assert isinstance(error, ValueTooLarge) and str(error).startswith("the input of page is 10,")
    assert children(handle) == []
