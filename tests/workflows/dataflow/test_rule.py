"""The rule alone, with no database."""

from hypothesis import given, settings
from hypothesis import strategies as st

from workflows.dataflow import rule
from workflows.dataflow.rule import State
from workflows.dataflow.wiring import Step, Wiring


def wired(*steps):
    wiring = Wiring("flow")
    for step in steps:
        wiring = wiring.with_step(step)
    return wiring


def step(name, reads="", after=""):
    """Its output is its name in lower case. In `reads`, a question mark means optional."""
    inputs = {read.rstrip("?"): not read.endswith("?") for read in reads.split()}
    return Step(name, name, name.lower(), inputs, after.split())


def play(wiring, *outputs, parameters=""):
    """The state after one generation for each of `outputs`, the variables that it gave."""
    state = State.initial(parameters.split())
    for names in outputs:
        state = rule.commit(wiring, state, rule.queue(wiring, state), names.split())
    return state


def test_steps_that_feed_themselves_are_queued_last():
    wiring = wired(step("A", "a?"), step("B"), step("C", "c?"), step("D"))

    assert [run.step for run in rule.queue(wiring, play(wiring))] == ["B", "D", "A", "C"]


def test_after_is_met_by_a_step_that_gave_no_output():
    wiring = wired(step("A"), step("B", after="A"), step("C", "a"))

    assert rule.queue(wiring, play(wiring, "")) == [("B", {})]


def test_a_parameter_does_not_stand_in_for_a_run_of_the_step():
    wiring = wired(step("A"), step("B", "a", after="A"))

    assert rule.queue(wiring, play(wiring, parameters="a")) == [("A", {})]


def test_only_a_step_that_both_follows_and_reads_has_its_output_retired():
    wiring = wired(step("A"), step("B", "a", "A"), step("C", "a"), step("D", after="A"))

    assert rule.retired_by(wiring, ["a"]) == ["b"]
    assert rule.retired_by(wiring, ["b", "c", "d"]) == []


def test_a_retired_variable_falls_back_to_its_parameter_or_is_gone():
    wiring = wired(step("A", "a?"), step("B", "a", "A"))

    assert play(wiring, "a", "a b", "a").latest == {"a": 3}
    assert play(wiring, "a", "a b", "a", parameters="b").latest == {"a": 3, "b": 0}


def test_a_step_does_not_run_again_on_inputs_that_a_retirement_brings_back():
    wiring = wired(step("A", "b?"), step("B", "a", "A"))

    assert rule.queue(wiring, play(wiring, "a", "b", "a")) == [("B", {"a": 3})]


def test_the_state_of_a_loop_does_not_grow():
    wiring = wired(step("A", "a?"), step("B", "a", "A"))

    assert play(wiring, "a", *["a b"] * 500).ran == {"A": [{}], "B": []}


@st.composite
def wirings(draw):
    names, steps = "ABCD", []
    for place, name in enumerate(names):
        inputs = draw(st.dictionaries(st.sampled_from("abcdp"), st.booleans(), max_size=3))
        after = [earlier for earlier in names[:place] if draw(st.booleans())]
        steps.append(Step(name, name, name.lower(), inputs, after))
    return wired(*steps)


@settings(max_examples=150, derandomize=True, deadline=None, database=None)
@given(wirings(), st.sets(st.sampled_from("abp")), st.randoms(use_true_random=False))
def test_it_agrees_with_a_model_that_forgets_nothing(wiring, parameters, random):
    state, steps = State.initial(sorted(parameters)), wiring.steps
    context, history = {(name, 0) for name in parameters}, []
    for version in range(1, 12):
        latest = dict(sorted(context))
        offered = [
            (one.name, {name: latest[name] for name in one.inputs if name in latest})
            for one in steps.values()
            if all(name in latest for name, required in one.inputs.items() if required)
            and set(one.after) <= {name for name, _ in history}
        ]
        queued = rule.queue(wiring, state)
        assert state.latest == latest
        assert dict(queued) == dict(run for run in offered if run not in history)

        history += queued
        gave = [run.step for run in queued if random.random() < 0.8]
        for one in steps.values():
            if any(name in one.after and name.lower() in one.inputs for name in gave):
                context = {(name, v) for name, v in context if name != one.output or v == 0}
        context |= {(name.lower(), version) for name in gave}
        state = rule.commit(wiring, state, queued, [name.lower() for name in gave])
