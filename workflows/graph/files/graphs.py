"""A graph file is read here, and its tasks are checked as a whole."""

from dataclasses import dataclass

from workflows.graph.expressions.templates import is_template
from workflows.graph.files import tasks
from workflows.graph.files.document import to_plain
from workflows.graph.files.fields import Fields
from workflows.graph.files.metadata import KEYS as METADATA_KEYS
from workflows.graph.files.problems import Report
from workflows.graph.model import Graph, Task
from workflows.graph.routing.topology import Topology

_KEYS = ("version", "tasks", "vars", "output_map", "cancellation_policy", *METADATA_KEYS)


@dataclass(frozen=True)
class GraphFile:
    graph: Graph
    cancel_policy: str
    #: Each ref that a task names outright, and where it does.
    actions: list[tuple[str, Fields]]
    report: Report


def read(fields: Fields) -> GraphFile:
    fields.expect(_KEYS, ("version",))
    if (version := fields.text("version", 50)) == "":
        fields.error("version", "version must not be empty")
    found: dict[str, Task] = {}
    fields_of: dict[str, Fields] = {}
    for task, own in tasks.read(fields):
        if task.name in found:
            own.error("name", f"the task on line {found[task.name].line} has the same name")
        else:
            found[task.name], fields_of[task.name] = task, own
    _check_topology(Topology(found), fields, fields_of)
    variables, outputs = fields.mapping("vars"), fields.mapping("output_map")
    output_map = {}
    if outputs:
        outputs.subject = "output_map: "
        output_map = {key: outputs.template(key, only_warn=True) for key in outputs.given}
    return GraphFile(
        Graph(
            found,
            version=version or "",
            vars=to_plain(variables.given) if variables else {},
            output_map=output_map,
        ),
        fields.choice("cancellation_policy", ("allow_finish", "cancel_running")),
        [
            (task.action, fields_of[name])
            for name, task in found.items()
            if task.action and not is_template(task.action)
        ],
        fields.report,
    )


def _check_topology(topology: Topology, top: Fields, fields_of: dict[str, Fields]) -> None:
    groups = dict.fromkeys(task.group for task in topology.tasks.values())
    closed = [group for group in groups if not topology.entries(group)]
    for group in closed:
        (top if group is None else fields_of[group]).error(
            "tasks",
            "there is no entry task: a transition names every task, so none would start; "
            "add one that leads into the loop",
        )
    reached = topology.downstream(topology.entries())
    for name, task in topology.tasks.items():
        if name not in reached and not closed:
            fields_of[name].warn(None, "no entry task leads to it, so it never runs")
        count = len(topology.sources[name])
        if task.join != "all" and task.join > max(count, 1):
            fields_of[name].error(
                "join", f"join: {task.join} can never be met: at most {count} can arrive"
            )
