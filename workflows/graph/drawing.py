"""A graph is drawn as nodes and edges, which one of its runs can colour."""

from collections import Counter
from collections.abc import Iterator

from executions.models import Execution
from workflows.engine.pictures import Edge, Node, Picture
from workflows.graph.model import Graph, Task
from workflows.graph.routing.topology import Topology
from workflows.models import WorkflowExecution, WorkflowStep


def picture(graph: Graph, execution: Execution | None) -> Picture:
    statuses: dict[str, str] = {}
    step_ids: dict[str, int] = {}
    runs, taken = Counter[str](), set[tuple[str, str]]()
    if execution is not None:
        row = WorkflowExecution.objects.filter(id=execution.id)
        skipped = row.values_list("skipped_tasks", flat=True).first() or ()
        statuses = dict.fromkeys(skipped, "skipped")
        steps = WorkflowStep.objects.filter(execution=execution).order_by("step_id")
        for step_id, name, status, state in steps.values_list("step_id", "name", "status", "state"):
            statuses[name], step_ids[name] = status, step_id
            runs[name] += status != "skipped"
            taken.update((name, target) for target in state.get("targets", ()))
    nodes = [
        Node(name, _caption(task), statuses.get(name), step_ids.get(name), runs[name])
        for name, task in graph.tasks.items()
    ]
    topology = Topology(graph.tasks)
    edges = []
    for name, task in graph.tasks.items():
        edges += [Edge(name, member, taken=runs[name] > 0) for member in topology.entries(name)]
        edges += [Edge(name, to, label, (name, to) in taken) for to, label in _labelled(task)]
    return Picture(nodes, edges)


def _caption(task: Task) -> str:
    notes = [task.action or "parallel"]
    if task.with_items is not None:
        notes.append("each item")
    if task.join != 1:
        notes.append(f"join {task.join}")
    return " · ".join(notes)


def _labelled(task: Task) -> Iterator[tuple[str, str]]:
    """One edge to each target, however many transitions name it."""
    for target in task.targets:
        labels = [one.label for one in task.transitions if target in one.do]
        yield target, " or ".join(dict.fromkeys(labels)) if all(labels) else ""
