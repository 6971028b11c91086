"""These pure functions decide from versions alone which steps a dataflow runs next."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass
from typing import NamedTuple, Self

from workflows.dataflow.wiring import Step, Wiring

Versions = dict[str, int]


class StepRun(NamedTuple):
    step: str
    inputs: Versions


@dataclass(frozen=True)
class State:
    """All that the rule needs to know of a run's past. It does not grow with the generations."""

    generation: int
    #: The variables that have a version 0, which is never retired.
    parameters: list[str]
    #: Each variable in the context.
    latest: Versions
    #: For each step that has completed, the inputs that it ran on and could be given again.
    ran: dict[str, list[Versions]]

    @classmethod
    def initial(cls, parameters: Iterable[str]) -> Self:
        names = list(parameters)
        return cls(0, names, dict.fromkeys(names, 0), {})


def queue(wiring: Wiring, state: State) -> list[StepRun]:
    """The step runs of the next generation."""
    runs = []
    for step in sorted(wiring.steps.values(), key=lambda step: step.feeds_itself):
        inputs = {name: state.latest[name] for name in step.inputs if name in state.latest}
        if not _lacks(step, state) and inputs not in state.ran.get(step.name, ()):
            runs.append(StepRun(step.name, inputs))
    return runs


def retired_by(wiring: Wiring, outputs: Collection[str]) -> list[str]:
    """The variables whose earlier outputs leave the context when these get new values."""
    return [
        step.output
        for step in wiring.steps.values()
        for before in step.after
        if (new := wiring.steps[before].output) in outputs and new in step.inputs
    ]


def commit(wiring: Wiring, state: State, runs: list[StepRun], outputs: Collection[str]) -> State:
    """The state after these runs have ended with values for these variables."""
    generation, latest = state.generation + 1, dict(state.latest)
    for name in retired_by(wiring, outputs):
        if name in state.parameters:
            latest[name] = 0
        else:
            latest.pop(name, None)
    latest.update(dict.fromkeys(outputs, generation))

    def could_recur(inputs: Versions) -> bool:
        return all(version in (0, latest.get(name)) for name, version in inputs.items())

    ran = state.ran | {step: [*state.ran.get(step, ()), inputs] for step, inputs in runs}
    ran = {step: list(filter(could_recur, tried)) for step, tried in ran.items()}
    return State(generation, state.parameters, latest, ran)


def never_ran(wiring: Wiring, state: State) -> dict[str, list[str]]:
    """Each step that has not run, with what it lacks, in words."""
    steps = wiring.steps.values()
    return {step.name: _lacks(step, state) for step in steps if step.name not in state.ran}


def explain_stall(wiring: Wiring, state: State) -> str:
    goal = f"{wiring.stop_variable} existed" if wiring.stop_variable else "its stop_when held"
    reasons = [
        f"{step} never ran: it lacked {' and '.join(lacked)}"
        for step, lacked in never_ran(wiring, state).items()
    ]
    why = "; ".join(reasons) or "every step has run, and none has new inputs to run on"
    return f"{wiring.name} went idle at generation {state.generation}, before {goal}; {why}"


def _lacks(step: Step, state: State) -> list[str]:
    required = [name for name, is_required in step.inputs.items() if is_required]
    return [
        *(name for name in required if name not in state.latest),
        *(f"a run of {name}" for name in step.after if name not in state.ran),
    ]
