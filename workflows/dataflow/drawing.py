"""A dataflow is drawn as nodes and edges, which one of its runs can colour."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field

from executions.models import Execution
from workflows.dataflow import storage
from workflows.dataflow.wiring import Wiring
from workflows.engine import workflow_tasks
from workflows.engine.pictures import Edge, Node, Picture

#: From the status of a step run's execution. Any other is "waiting".
_STATUSES = {
    "running": "running",
    "completed": "succeeded",
    "failed": "failed",
    "timeout": "failed",
    "cancelled": "cancelled",
}


@dataclass
class _Trace:
    """What a run has done, by step."""

    runs: Counter[str] = field(default_factory=Counter)
    versions: dict[str, int] = field(default_factory=dict)
    statuses: dict[str, str] = field(default_factory=dict)
    #: Each step with each variable of which it was given an output, and not the parameter.
    reads: set[tuple[str, str]] = field(default_factory=set)


def picture(wiring: Wiring, execution: Execution | None) -> Picture:
    trace = _Trace() if execution is None else _trace(execution)
    unreached = "skipped" if execution and execution.status == "completed" else None
    nodes = [
        Node(
            name,
            f"→ {step.output}",
            trace.statuses.get(name, unreached),
            trace.versions.get(name),
            trace.runs[name],
        )
        for name, step in wiring.steps.items()
    ]
    return Picture(nodes, list(_edges(wiring, trace)))


def _trace(execution: Execution) -> _Trace:
    trace = _Trace()
    for version, state in storage.steps(execution.id).values_list("step_id", "state"):
        for step, inputs in storage.queue_of(state):
            trace.runs[step] += 1
            trace.versions[step], trace.statuses[step] = version, "succeeded"
            trace.reads.update((step, name) for name, read in inputs.items() if read)
        if "added" not in state:  # only the last can be uncommitted
            children = workflow_tasks.of_step(execution.id, version)
            statuses = children.values_list("status", flat=True)
            for step, status in zip(state["queue"], statuses, strict=False):
                trace.statuses[step] = _STATUSES.get(status, "waiting")
    return trace


def _edges(wiring: Wiring, trace: _Trace) -> Iterator[Edge]:
    for target in wiring.steps.values():
        for source in wiring.steps.values():
            label = source.output if source.output in target.inputs else ""
            if source.name in target.after:
                yield Edge(source.name, target.name, label, target.name in trace.runs)
            elif label:
                taken = (target.name, label) in trace.reads
                yield Edge(source.name, target.name, label, taken, variable_only=True)
