import pytest

from tests.support.graphs import failure, record, started
from workflows import start

CHOICE = """
    tasks:
      a:
        action: core.noop
        next: [{when: "'b' in parameters.go", do: b}, {when: "'c' in parameters.go", do: c}]
      b: {action: t.work, on_success: j, on_failure: handler}
      c: {action: core.noop, on_success: j}
      handler: {action: core.noop}
      j: {action: core.noop, join: %s}
"""


@pytest.mark.parametrize("join", [1, "all"])
def test_a_join_after_a_choice_runs_once(either_worker, define, bench, join):
    handle = start(define(CHOICE % join), go="b")
    handle.result()
    assert started(handle) == ["a", "b", "j"]
    assert record(handle).skipped_tasks == ["c", "handler"]


@pytest.mark.parametrize("join", [2, "all"])
def test_a_join_is_skipped_after_a_handled_failure(either_worker, define, bench, join):
    bench.broken.add("x")
    handle = start(define(CHOICE % join), go="bc", value="x")
    handle.result()
    assert started(handle) == ["a", "b", "c", "handler"]
    assert record(handle).skipped_tasks == ["j"]


def test_a_join_that_cannot_be_met_fails_the_run_even_after_a_resume(attune, define, bench):
    handle = start(define(CHOICE % 2), go="b")
    expected = "flow.yaml:10: task j: its join needs 2 transitions, but only 1 fired (from b)"
    assert str(failure(handle)).startswith(expected)

    handle.resume()

    assert str(failure(handle)).startswith(expected)
    assert started(handle) == ["a", "b"]


@pytest.mark.parametrize("join", [3, "all"])
def test_a_join_in_a_loop_gets_each_passes_values(either_worker, define, bench, join):
    define(f"""
        vars: {{n: 1}}
        tasks:
          start: {{action: core.noop, on_success: fork}}
          fork: {{action: core.noop, next: [{{do: [instant, quick, slow]}}]}}
          instant:
            action: core.noop
            with_items: []
            next: [{{publish: [{{a: "a{{{{ n }}}}"}}], do: j}}]
          quick: {{action: core.echo, input: {{message: "b{{{{ n }}}}"}}, on_success: j}}
          slow:
            action: core.sleep
            input: {{seconds: 0.05, message: "c{{{{ n }}}}"}}
            on_success: j
          j:
            join: {join}
            action: t.work
            input: {{value: "{{{{ a + task.quick.message + slice(task.slow.stdout, 0, 2) }}}}"}}
            next: [{{when: n < 2, publish: [{{n: "{{{{ n + 1 }}}}"}}], do: fork}}]
    """)
    start("t.flow").result()
    assert bench.calls == ["a1b1c1", "a2b2c2"]


@pytest.mark.parametrize("when", ["true", "false"])
def test_an_endless_loop_stops_at_the_limit(attune, define, configure, when):
    configure(MAX_LOOP_PASSES=5)
    define(f"""
        tasks:
          start: {{action: core.noop, on_success: again}}
          again: {{action: core.noop, when: {when}, on_complete: again}}
    """)
    handle = start("t.flow")
    assert "task again: a loop may make at most 5 passes (MAX_LOOP_PASSES)" in str(failure(handle))
    assert started(handle).count("again") == (5 if when == "true" else 0)
