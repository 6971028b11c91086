"""Filters the tree by status or name, keeping each match under its ancestors."""

from django.db.models import Exists, OuterRef, Q

from attune_web.dashboard.execution.addresses import Address
from attune_web.dashboard.execution.outline.levels import Gap, Level
from attune_web.dashboard.execution.outline.nodes import Node
from attune_web.dashboard.live.view_state import ViewState
from attune_web.queries import filters
from executions import paths
from executions.models import Execution
from executions.statuses import Status
from workflows.models import WorkflowStep

#: Steps are searched in the top, and in this many of the executions below it.
SEARCHED_FOR_STEPS = 1_000
#: A deeper match is shown under its ancestor at this level.
LEVELS_SHOWN = 6
MAX_ANCESTORS = 100

_STEP_STATUSES = {"failed", "running", "waiting", "cancelled"}


def find(top: Execution, statuses: list[str], text: str, view_state: ViewState) -> Node:
    if text and not statuses and top.parent_id is None:
        below = top.get_descendants()
    else:
        below = Execution.objects.filter(status__in=statuses or Status.values, id__gt=top.id)
        below = below.below(top)
    matching = filters.search(below, text, root=top.root_id) if text else below
    shown = Level("found", matching.only("id"), "id").show(view_state.pages.get("found"))
    ids = [one.id for one in shown if isinstance(one, Execution)]
    steps = _steps(top, ids, statuses, text, view_state)

    holders = {step.execution_id for step in steps if isinstance(step, WorkflowStep)}
    found = Execution.objects.without_values().in_bulk({*ids, *holders} - {top.id})
    ways = {one.id: _way(top, one) for one in found.values()}
    between = sorted({above for way in ways.values() for above in way} - found.keys())
    found |= Execution.objects.without_values().in_bulk(between[:MAX_ANCESTORS])

    placed = {top.id: Node(Address(top.id), top, children=[])}
    placed |= {key: Node(Address(key), found[key]) for key in sorted(found)}
    for step in steps:
        if isinstance(step, WorkflowStep) and (holder := placed.get(step.execution_id)):
            _adopt(holder, Node(Address.of(step), holder.execution, step))
    for key in sorted(found):
        above = [one for one in _way(top, found[key]) if one in placed]
        _adopt(placed[above[-1] if above else top.id], placed[key])
    for gap in (*steps[-1:], *shown[-1:]):
        if isinstance(gap, Gap):
            _adopt(placed[top.id], gap)
    for node in placed.values():
        node.has_steps = bool(node.children)
        if node.key in view_state.shut:
            node.children = None
    return placed[top.id]


def _steps(
    top: Execution, shown: list[int], statuses: list[str], text: str, view_state: ViewState
) -> list[WorkflowStep | Gap]:
    steps = WorkflowStep.objects.without_values()
    if statuses:
        steps = steps.filter(status__in=_STEP_STATUSES.intersection(statuses))
    if text:
        steps = steps.filter(Q(name__icontains=text) | Q(error_summary__icontains=text))
        # The child has the same name, and a status that says more.
        children = Execution.objects.filter(
            parent=OuterRef("execution"), parent_step_id=OuterRef("step_id")
        )
        steps = steps.exclude(Q(kind__in=("start", "call")) & Exists(children))
        shown = list(top.get_descendants().values_list("id", flat=True)[:SEARCHED_FOR_STEPS])
    else:
        # Their children are listed, and say the same.
        steps = steps.exclude(kind__in=("call", "map"))
    level = Level("found-steps", steps.filter(execution__in=[top.id, *shown]), "id")
    found = level.show(view_state.pages.get(level.key))
    return sorted(found, key=lambda one: getattr(one, "step_id", 2**31))


def _way(top: Execution, execution: Execution) -> list[int]:
    """The ids between the two, from the top down."""
    return paths.ancestors(execution.path)[top.depth + 1 :][:LEVELS_SHOWN]


def _adopt(parent: Node, child: Node | Gap) -> None:
    parent.children = [*(parent.children or ()), child]
