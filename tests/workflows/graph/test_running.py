from datetime import timedelta

import pytest
from django.db import connection
from django.test.utils import CaptureQueriesContext

from executions import clock
from executions.models import Execution
from tests.support.graphs import failure, record, started, task
from tests.support.runs import children, events, row, status, steps
from workflows import (
    ActionFailed,
    ExecutionFailed,
    InvalidInput,
    action,
    current,
    get,
    start,
    workflow,
)
from workflows.definitions import registry
from workflows.engine import catalog
from workflows.engine.drivers import driver_for
from workflows.graph.errors import GraphError, TaskFailed

SEQUENCE = """
    parameters:
      name: {type: string, required: true}
      greeting: {type: string, default: Hello}
    vars: {count: 0, literal: "{{ not rendered }}"}
    tasks:
      - name: greet
        action: core.echo
        input: {message: "{{ parameters.greeting }}, {{ parameters.name }}"}
        next:
          - when: succeeded()
            publish: [{count: "{{ count + 1 }}"}, {double: "{{ count * 2 }}"}, whole]
          - when: "{{ workflow.double == 2 }}"
            do: keep
          - when: failed()
            do: [never]
      - name: keep
        action: t.work
        input: {value: "{{ result().stdout }}"}
      - {name: never, action: core.noop}
    output_map:
      said: "{{ task.keep.result.value }}"
      same: "{{ task.keep.value == task.keep.data.value and whole.message == task.keep.value }}"
      literal: "{{ literal }}"
"""


def test_a_run_leaves_the_three_kinds_of_record(either_worker, define, bench):
    handle = start(define(SEQUENCE), name="World", greeting=None)

    assert handle.result() == {
        "said": "Hello, World",
        "same": True,
        "literal": "{{ not rendered }}",
        "succeeded": True,
    }
    run = record(handle)
    assert (run.current_tasks, run.failed_tasks) == ([], [])
    assert (run.completed_tasks, run.skipped_tasks) == (["greet", "keep"], ["never"])
    assert (run.variables["count"], run.variables["double"]) == (1, 2)
    assert list(run.task_graph["tasks"]) == ["greet", "keep", "never"]
    assert run.workflow_def.ref == "t.flow"
    child = task(handle, "keep")
    assert child.parent_id == handle.id and child.get_workflow_execution() == run
    assert child.workflow_task == {
        "workflow_execution": handle.id,
        "task_name": "keep",
        "task_index": None,
        "retry_count": 0,
        "max_retries": 0,
    }
    assert steps(handle, "kind", "name", "status") == [
        ("task", "greet", "succeeded"),
        ("task", "keep", "succeeded"),
    ]


def test_a_waiting_run_names_its_task_and_child(attune, define):
    handle = start(define("tasks: {nap: {action: core.sleep, input: {seconds: 60}}}"))
    attune.run_until_idle()

    assert record(handle).current_tasks == ["nap"]
    assert row(handle).wait["wait_key"] == f"subworkflow:{task(handle, 'nap').id}"


def test_wrong_parameters_are_refused_by_name(attune, define):
    with pytest.raises(InvalidInput) as caught:
        start(define(SEQUENCE), greeting=3)
    assert caught.value.fields.keys() == {"name", "greeting"}
    assert not Execution.objects.exists()


def test_a_process_without_the_file_starts_it_from_the_catalog(attune, define, bench):
    catalog.publish([registry.find(define(SEQUENCE))])
    registry.unregister("t.flow")
    handle = start("t.flow", name="World", greeting=None)
    define(SEQUENCE.replace("Hello", "Changed"))
    assert handle.result()["said"] == "Hello, World"


@pytest.mark.parametrize(("data", "seen"), [({"why": "full"}, {"why": "full"}), (object(), None)])
def test_a_failure_can_carry_data_and_an_exit_code(attune, define, bench, data, seen):
    @action(name="t.fail")
    def fail():
        raise ActionFailed("no room", data, exit_code=28)

    define("""
        tasks:
          a: {action: t.fail, on_failure: b}
          b: {action: t.work, input: {value: "{{ [result().exit_code, result().data] }}"}}
    """)
    start("t.flow").result()
    assert bench.calls == [[28, seen]]


def test_data_is_never_rendered(attune, define, bench):
    result = start(define(SEQUENCE), name="{{ 1 / 0 }}").result()
    assert result["said"] == "Hello, {{ 1 / 0 }}"


def test_a_task_without_input_gets_the_workflows_parameters(attune, define, bench):
    start(define("tasks: {a: {action: t.work}}"), value=7, other=8).result()
    assert bench.calls == [7]


def test_a_run_keeps_the_graph_that_it_started_with(attune, define, bench):
    text = """
        tasks:
          nap: {action: core.sleep, on_success: last}
          last: {action: t.work, input: {value: old}}
    """
    first = start(define(text))
    attune.run_until_idle()
    second = start(define(text.replace("old", "new")))

    first.result(), second.result()

    assert bench.calls == ["old", "new"]


def test_graphs_and_code_start_each_other(attune, define, bench):
    @workflow(name="t.code")
    def code(name: str):
        return {"inner": start("t.inner", name=name).result()["said"]}

    define(SEQUENCE, "t.inner")
    define("""
        tasks:
          code: {action: t.code, input: {name: World}}
          graph: {type: workflow, action: t.inner, input: {name: Moon}}
        output_map: {both: "{{ [task.code.inner, task.graph.said] }}"}
    """)

    assert start("t.flow").result()["both"] == ["Hello, World", "Hello, Moon"]


def test_a_nested_graph_checks_its_input(attune, define):
    define(SEQUENCE, "t.inner")
    error = failure(start(define("tasks: {a: {action: t.inner, input: {name: 1}}}")))
    assert 'wrong parameters for t.inner: name: 1 is not of type "string"' in str(error)


@pytest.mark.parametrize(
    ("returned", "expression", "expected"),
    [
        ({"items": [1], "exit_code": 9}, "[result().items, result().exit_code]", [[1], 0]),
        ([1, 2], "[result().data, task.a.result]", [[1, 2], [1, 2]]),
        ('{"id": 4}', "[result().id, task.a.result.id, result().stdout]", [4, 4, '{"id": 4}']),
        ({"when": timedelta(days=1)}, "result().when", "P1DT00H00M00S"),
        (None, "result().data", None),
    ],
)
def test_what_an_action_returns_is_its_data(attune, define, returned, expression, expected):
    action(name="t.give")(lambda: returned)
    define(f"""
        tasks: {{a: {{action: t.give, publish: [{{seen: "{{{{ {expression} }}}}"}}]}}}}
        output_map: {{seen: "{{{{ seen }}}}"}}
    """)
    assert start("t.flow").result()["seen"] == expected


def test_an_unhandled_failure_lets_other_branches_finish(attune, define, bench):
    bench.broken.add("a")
    define("""
        tasks:
          a: {action: t.work, input: {value: a}, next: [{publish: [{seen: true}]}]}
          nap: {action: core.sleep, on_success: b}
          b: {action: t.work, input: {value: b}}
        output_map: {never: 1}
    """)
    handle = start("t.flow")

    error = failure(handle)

    assert isinstance(error, TaskFailed)
    assert str(error).startswith("1 task failed (a): t.work #")
    assert row(handle).result == {"succeeded": False, "error": str(error)}
    assert row(handle).cause_id == task(handle, "a").id
    assert (record(handle).failed_tasks, record(handle).completed_tasks) == (["a"], ["nap", "b"])


def test_a_handler_reads_the_error(attune, define, bench):
    bench.broken.add("a")
    define("""
        tasks:
          a: {action: t.work, input: {value: a}, on_failure: tell}
          tell:
            action: t.work
            input: {value: "{{ task.a.error.type }}: {{ result().error }}"}
    """)
    handle = start("t.flow")
    handle.result()
    assert bench.calls[1] == "ValueError: a is broken"
    assert record(handle).completed_tasks == ["a", "tell"]


@pytest.mark.parametrize(
    "keys",
    [
        'input: {value: "{{ parameters.nope }}"}',
        'when: "{{ parameters.nope }}"',
        'timeout: "{{ parameters.nope }}"',
        'with_items: "{{ parameters.nope }}"',
        "next: [{when: parameters.nope, do: b}]",
        'next: [{publish: [{x: "{{ parameters.nope }}"}], do: b}]',
        "input: {value: bad}, retry: {count: 1, delay: 0, on_error: parameters.nope}",
    ],
)
def test_a_bad_expression_fails_the_run_and_wakes_its_parent(attune, define, bench, keys):
    bench.broken.add("bad")
    define(f"""
        tasks:
          a: {{action: t.work, on_complete: b, {keys}}}
          b: {{action: core.noop}}
    """)

    @workflow(name="t.parent")
    def parent():
        try:
            start("t.flow").result()
        except ExecutionFailed as failed:
            return isinstance(failed.error, GraphError), str(failed.error)

    is_graph_error, message = parent.start().result()

    assert is_graph_error
    assert message.startswith("flow.yaml:4: task a: {{ parameters.nope }}: there is no key 'nope'")
    assert not Execution.objects.filter(action_ref="core.noop").exists()


def test_an_unknown_action_fails_the_run(attune, define):
    error = failure(start(define("tasks: {a: {action: core.eco}}")))
    assert "task a: no workflow or action is named 'core.eco'; did you mean core.echo" in str(error)


def test_a_templated_action_must_be_allowed(attune, define):
    define('tasks: {a: {action: "core.{{ parameters.which }}", allowed_action_refs: [core.echo]}}')
    assert start("t.flow", which="echo").result() == {"succeeded": True}
    assert "'core.noop' is not among" in str(failure(start("t.flow", which="noop")))


def test_output_that_cannot_be_rendered_is_left_out_with_a_warning(attune, define):
    define("""
        output: {good: {type: string}}
        tasks: {a: {action: core.noop}}
        output_map: {good: "{{ 1 }}", missing: "{{ task.b }}", unparsed: "{{ a ? b : c }}"}
    """)
    handle = start("t.flow")

    assert handle.result() == {
        "good": 1,
        "succeeded": True,
        "output_validation_warning": {"code": "schema_mismatch", "path": "good"},
    }
    missing, unparsed, schema = (one.message for one in events(handle, "warning"))
    assert missing == "flow.yaml: output_map leaves out missing: {{ task.b }}: there is no key 'b'"
    assert "leaves out unparsed" in unparsed and 'good: 1 is not of type "string"' in schema


def test_a_task_whose_condition_is_false_is_skipped(attune, define):
    define("""
        tasks:
          maybe: {action: core.noop, when: parameters.go, on_success: after, on_complete: anyway}
          after: {action: core.noop}
          anyway: {action: core.noop}
    """)
    taken, skipped = start("t.flow", go=True), start("t.flow", go=False)
    taken.result(), skipped.result()

    assert started(taken) == ["maybe", "after", "anyway"]
    assert started(skipped) == ["anyway"]
    assert record(skipped).skipped_tasks == ["maybe", "after"]
    assert steps(skipped, "status") == ["skipped", "succeeded"]


@pytest.mark.parametrize(("size", "expected"), [(20, ["big", "some"]), (5, ["some"]), (0, ["no"])])
def test_default_means_else(attune, define, bench, size, expected):
    define("""
        tasks:
          check:
            action: t.work
            publish: [{size: "{{ result().value }}"}]
            decision:
              - {default: true, next: no}
              - {when: size > 10, next: big}
              - {when: size > 0, next: some}
          big: {action: core.noop}
          some: {action: core.noop}
          no: {action: core.noop}
    """)
    handle = start("t.flow", value=size)
    handle.result()
    assert started(handle) == ["check", *expected]


PARALLEL = """
    tasks:
      checks:
        type: parallel
        tasks:
          - {name: a, action: t.work, input: {value: a}, on_success: c}
          - {name: b, action: core.sleep}
          - {name: c, action: t.work, input: {value: c}}
        on_success: good
        on_failure: bad
      good: {action: t.work, input: {value: "{{ [result().a.value, task.c.value] }}"}}
      bad: {action: t.work, input: {value: "{{ result().tasks.b.succeeded }}"}}
"""


def test_a_parallel_task_ends_when_its_members_have(attune, define, bench):
    handle = start(define(PARALLEL))
    attune.run_until_idle()
    assert record(handle).current_tasks == ["checks", "b"]

    handle.result()

    assert bench.calls == ["a", "c", ["a", "c"]]


def test_a_parallel_task_fails_with_a_member(attune, define, bench):
    bench.broken.add("a")
    handle = start(define(PARALLEL))
    handle.result()
    assert bench.calls == ["a", True]
    assert record(handle).skipped_tasks == ["c", "good"]


def test_a_retry_is_another_attempt_of_the_same_execution(attune, define):
    times = []

    @action(name="t.flaky")
    def flaky():
        times.append(clock.now())
        if current().attempt < 4:
            raise OSError("not yet")

    define("""
        tasks:
          a: {action: t.flaky, retry: {count: 5, delay: 100, backoff: exponential, max_delay: 300}}
    """)
    handle = start("t.flow")
    handle.result()

    [child] = children(handle)
    assert (child.workflow_task["retry_count"], child.workflow_task["max_retries"]) == (3, 5)
    assert len(events(child, "attempt")) == 3
    assert [round((at - times[0]).total_seconds(), -2) for at in times] == [0, 100, 300, 600]


@pytest.mark.parametrize(("kind", "attempts"), [("ValueError", 3), ("OSError", 1)])
def test_on_error_decides_whether_to_retry(attune, define, bench, kind, attempts):
    bench.broken.add("x")
    define("""
        tasks:
          a:
            action: t.work
            retry: {count: 2, delay: 1, on_error: "{{ task.a.error.type == parameters.kind }}"}
    """)
    assert isinstance(failure(start("t.flow", value="x", kind=kind)), TaskFailed)
    assert len(bench.calls) == attempts


def test_retrying_a_nested_graph_reruns_only_what_failed(attune, define, bench):
    bench.broken.add("b")
    inner = """
        tasks:
          a: {action: t.work, input: {value: a}, on_success: b}
          b: {action: t.work, input: {value: b}}
    """
    define(inner, "t.inner")
    handle = start(define("tasks: {all: {action: t.inner, retry: {count: 1, delay: 60}}}"))
    attune.run_until_idle()
    bench.broken.clear()

    handle.result()

    assert bench.calls == ["a", "b", "b"]


def test_a_timeout_is_retried_and_is_not_a_failure(attune, define):
    define("""
        tasks:
          slow:
            action: core.sleep
            input: {seconds: 3000}
            timeout: "{{ parameters.limit }}"
            retry: {count: 1, delay: 1}
            on_failure: failed
            on_timeout: late
          failed: {action: core.noop}
          late: {action: core.noop}
    """)
    handle, unlimited = start("t.flow", limit="10"), start("t.flow", limit=None)
    handle.result(), unlimited.result()

    assert started(handle) == ["slow", "late"] and started(unlimited) == ["slow"]
    assert (task(handle, "slow").status, task(handle, "slow").attempt) == ("timeout", 2)
    assert "must give a number of seconds" in str(failure(start("t.flow", limit=-1)))


def test_a_timeout_comes_from_the_task_then_the_action_then_the_setting(attune, define):
    action(name="t.own", timeout=5)(lambda: None)
    define("tasks: {a: {action: t.own, timeout: 3}, b: {action: t.own}, c: {action: core.noop}}")
    handle = start("t.flow")
    handle.result()
    assert [child.timeout for child in children(handle)] == [3, 5, 600]


ITEMS = """
    tasks:
      each:
        action: t.work
        with_items: "{{ parameters.items }}"
        concurrency: %d
        input: {value: "{{ item }}"}
        next:
          - publish: [{all: "{{ result().items }}"}]
          - {when: failed(), do: handler}
      handler: {action: core.noop}
    output_map: {all: "{{ all }}"}
"""


@pytest.mark.parametrize("concurrency", [1, 2, 1_000_000])
def test_a_failed_item_stops_no_other(either_worker, define, bench, concurrency):
    bench.broken.add("x")
    handle = start(define(ITEMS % concurrency), items=["x", "y", "z"])

    found = handle.result()["all"]

    assert sorted(bench.calls) == ["x", "y", "z"]
    assert [one.get("value", one.get("error")) for one in found] == ["x is broken", "y", "z"]
    assert started(handle) == ["each", "each", "each", "handler"]


def test_items_keep_their_order_and_their_limit(attune, define):
    define("""
        tasks:
          each:
            action: core.sleep
            with_items: [30, 10, 5]
            concurrency: 2
            input: {seconds: "{{ item }}", message: "#{{ index }}"}
        output_map: {first: "{{ task.each.items[0].stdout }}"}
    """)
    handle = start("t.flow")
    attune.run_until_idle()
    assert [child.status for child in children(handle)] == ["waiting", "waiting", "requested"]

    assert handle.result()["first"] == "#0\nSlept for 30 seconds\n"
    by_end = sorted(children(handle), key=lambda child: child.ended_at)
    assert [child.workflow_task["task_index"] for child in by_end] == [1, 2, 0]


@pytest.mark.parametrize(
    ("items", "calls"), [([1, 2, 3], [[1, 2], [3]]), ([], []), ("one", [["one"]])]
)
def test_batch_size_cuts_the_items_into_chunks(attune, define, bench, items, calls):
    define((ITEMS % 1).replace("concurrency: 1", "batch_size: 2"))
    assert [one["value"] for one in start("t.flow", items=items).result()["all"]] == calls


def test_each_item_gets_its_own_answer(attune, define):
    define("""
        tasks:
          ask: {action: core.ask, with_items: [a, b, c], concurrency: 3}
        output_map: {answers: "{{ task.ask.items }}"}
    """)
    handle = start("t.flow", prompt="Go?")
    for index in (2, 1, 0):
        attune.run_until_idle()
        assert status(handle) == "waiting"
        get(task(handle, "ask", index).id).send("response", index)
    assert [one["response"] for one in handle.result()["answers"]] == [0, 1, 2]


def test_what_a_run_builds_is_bounded(attune, define, configure):
    configure(MAX_VALUE_BYTES=10_000)
    define("""
        vars: {text: x}
        tasks:
          start: {action: core.noop, on_success: double}
          double: {action: core.noop, next: [{publish: [{text: "{{ text + text }}"}], do: double}]}
          each: {action: core.echo, with_items: "{{ range(100) }}"}
    """)
    handle = start("t.flow", message="x" * 1000)
    failure(handle)
    errors = dict(steps(handle, "name", "error_summary"))
    assert "it builds more than 10,000 bytes" in errors["double"]
    assert "the inputs of its items are over 80,000 bytes" in errors["each"]


def test_the_graph_wakes_once_however_many_items_there_are(attune, define, bench):
    define(ITEMS % 2)

    def cost(count):
        handle = start("t.flow", items=list(range(count)))
        attune.run_one()
        while Execution.objects.filter(parent=handle.id).live().exists():
            attune.run_one()
        with CaptureQueriesContext(connection) as queries:
            attune.run_one()
        assert status(handle) == "completed"
        return row(handle).lease, len(queries)

    assert cost(40) == cost(3)


def test_the_picture_shows_the_path_taken(attune, define, bench):
    handle = start(define(SEQUENCE), name="World")
    handle.result()

    drawn = driver_for("graph").picture(record(handle).task_graph, row(handle))
    blank = driver_for("graph").picture(record(handle).task_graph)

    assert [(one.name, one.caption, one.status, one.step_id) for one in drawn.nodes] == [
        ("greet", "core.echo", "succeeded", 1),
        ("keep", "t.work", "succeeded", 2),
        ("never", "core.noop", "skipped", None),
    ]
    assert [(one.target, one.label, one.taken) for one in drawn.edges] == [
        ("keep", "workflow.double == 2", True),
        ("never", "failed", False),
    ]
    assert {one.status for one in blank.nodes} == {None}
