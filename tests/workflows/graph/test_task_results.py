"""What a graph keeps of its tasks' results, and how it calls its actions."""

from datetime import date, timedelta

import pytest

from executions import clock, values
from tests.support.graphs import task
from tests.support.runs import children, failure, steps
from tests.workflows.authoring.test_decorated import DECORATED
from workflows import action, get, receive, start, workflow
from workflows.definitions import registry

PAGES = "{action: t.page, with_items: '{{ range(10) }}', input: {n: '{{ item }}'}%s}"


@pytest.mark.parametrize(
    ("tasks", "pages"),
    [
        ("pages: " + PAGES % ", on_success: last", "task.pages"),
        (
            "all: {type: parallel, on_success: last, tasks: [%s]}" % (PAGES % ", name: pages"),
            "task.all.tasks.pages",
        ),
    ],
    ids=["alone", "in a parallel task"],
)
def test_items_are_limited_one_by_one_and_not_copied(attune, define, configure, tasks, pages):
    configure(MAX_VALUE_BYTES=10_000)
    action(name="t.page")(lambda n: {"on": date(2026, 1, n + 1), "text": str(n) * 3_000})
    define(f"""
        tasks:
          {tasks}
          last: {{action: t.page, input: {{n: 0}}}}
        output_map:
          day: "{{{{ {pages}.items[9].on + '!' }}}}"
          length: "{{{{ length({pages}.items[9].text) + length(task.last.text) }}}}"
    """)
    handle = start("t.flow")
    assert handle.result() == {"day": "2026-01-10!", "length": 6_000, "succeeded": True}
    stored = dict(steps(handle, "name", "stored_result"))
    assert sum(map(len, stored.values())) < 3_000
    assert values.show(stored["pages"])["items"][9]["data"] == {
        "on": "2026-01-10",
        "text": "9" * 3_000,
    }


def test_a_task_that_ends_after_its_deadline_has_timed_out(attune, define):
    action(name="t.slow")(lambda: clock.move(timedelta(seconds=61)))
    define("""
        tasks:
          slow: {action: t.slow, timeout: 60, on_timeout: late}
          late: {action: core.noop}
    """)
    handle = start("t.flow")
    handle.result()
    assert (task(handle, "slow").status, task(handle, "late").status) == ("timeout", "completed")


def test_a_graph_that_fails_with_a_task_under_way_leaves_no_step_open(attune, define):
    workflow(name="t.wait")(lambda: receive("go"))
    define("tasks: {wait: {action: t.wait}}")
    handle = start("t.flow")
    attune.run_until_idle()
    definition = registry.find("t.flow")
    registry.unregister("t.flow")
    action(name="t.flow")(lambda: None)  # a deploy gave its ref to another kind
    handle.pause()
    handle.resume()
    failure(handle)
    assert steps(handle, "status") == ["cancelled"]
    registry.unregister("t.flow")
    registry.register(definition)
    handle.resume()
    get(children(handle)[0].id).send("go")
    assert handle.result() == {"succeeded": True}


@pytest.mark.parametrize("function", DECORATED.values(), ids=DECORATED)
def test_a_task_gives_only_what_no_decorator_supplies(attune, define, function):
    action(name="t.f")(function)
    define("""
        tasks: {one: {action: t.f, input: {n: 1}}}
        output_map: {text: "{{ task.one.data }}"}
    """)
    assert start("t.flow").result()["text"] == "c1"
