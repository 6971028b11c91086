"""Finds executions by a piece of text: whatever a row of the list shows can be searched for.

Ids, refs, whole keys and whole labels have indexes. The rest is looked for among the newest
executions only. It reads previews and never inputs, so it cannot be used to guess a secret.
"""

import re
from collections.abc import Iterable
from datetime import datetime
from typing import Any

from django.db.models import OuterRef, Q, Subquery

from attune_web.queries import indexes
from attune_web.queries.filters.parsing import Conditions
from executions import tree
from executions.db.querysets import Among
from executions.models import Execution, ExecutionQuerySet, Label, with_ids
from executions.statuses import FAILURES, Status
from workflows.models import WorkflowStep

#: How many executions are read for part of an input, key or label.
LOOKED_AT = 5_000
#: How many of each failed status are read for a step's name, or on behalf of their roots.
FAILURES_LOOKED_AT = 2_000


def ways(text: str) -> list[Q]:
    """The ways in which an execution of any age can match. Each can use an index by itself."""
    refs = tree.refs()
    named = [ref for ref in refs if text.casefold() in ref.casefold()]
    labelled = _labelled(text)
    found = [
        Q(action_ref__in=named),
        Q(action_ref__in=refs, key=text),
        Q(id__in=labelled.values("execution")),
    ]
    # Reading every failure's message is slow, so it is left to searches that name no label.
    if not labelled.exists():
        found.append(Q(status__in=FAILURES, error_summary__icontains=text))
    if number := re.fullmatch(r"#?([0-9]{1,15})", text):
        found.append(Q(id=int(number[1])))
    return found


def among_recent(text: str, conditions: Conditions) -> set[int]:
    """The ids of the newest executions and failures that say the text."""
    return _in_recent(text, conditions) | _in_failures(text, conditions)


def horizon(conditions: Conditions) -> datetime | None:
    """When the oldest execution that a search reads was created, if there are older ones."""
    if "q" not in conditions:
        return None
    edge = list(_recent(conditions).values_list("created_at", flat=True)[LOOKED_AT - 1 :][:2])
    return edge[0] if len(edge) == 2 else None


def _labelled(text: str) -> Any:
    """Text such as `4711`, `customer_id:4711` or `customer_id=4711`."""
    pair = re.fullmatch(r"([\w.-]+) ?[:=] ?(.+)", text)
    return Label.objects.filter(Q(value=text) | (Q(name=pair[1], value=pair[2]) if pair else Q()))


def _in_recent(text: str, conditions: Conditions) -> set[int]:
    """Find the text in recent inputs, keys and labels.

    They are compared in Python, since a query planner might read the whole table to filter them.
    """
    scopes = [conditions]
    if not conditions.keys() & {"top_level_only", "parent", "root"}:
        # One large tree would otherwise hide all the roots before it.
        scopes.append(conditions | {"top_level_only": True})
    rows = {
        row
        for one in scopes
        for row in _recent(one).values_list("id", "preview", "key")[:LOOKED_AT]
    }
    labels = Label.objects.filter(Among("execution_id", [row[0] for row in rows]))
    return _saying(text, [*rows, *labels.values_list("execution", "value")])


def _saying(text: str, rows: Iterable[tuple[Any, ...]]) -> set[int]:
    """The first cell of each row in whose other cells the text occurs."""
    text = text.casefold()
    return {row[0] for row in rows if text in "\n".join(filter(None, row[1:])).casefold()}


def _recent(conditions: Conditions) -> ExecutionQuerySet:
    """The executions that a search reads, newest first. Some filters take it further back."""
    found = _until(Execution.objects.all(), conditions)
    roots_only = "top_level_only" in conditions
    for column in ("parent", "root", "action_ref"):
        if column in conditions:
            found = found.filter(depth=0) if roots_only else found
            name = column if column == "action_ref" else f"{column}_id"
            return indexes.newest_first(found, name, conditions[column])
    return found.roots().order_by("-parent_id", "-id") if roots_only else found.order_by("-id")


def _until(found: ExecutionQuerySet, conditions: Conditions) -> ExecutionQuerySet:
    if "created_before" not in conditions:
        return found
    earlier = Execution.objects.filter(created_at__lt=conditions["created_before"])
    return found.filter(id__lte=earlier.order_by("-created_at", "-id").values("id")[:1])


def _in_failures(text: str, conditions: Conditions) -> set[int]:
    """Find the text in recent failures. In a search of roots, return their roots."""
    roots_only = "top_level_only" in conditions
    step = WorkflowStep.objects.filter(execution=OuterRef("id"), step_id=OuterRef("failed_step_id"))
    columns = ("root" if roots_only else "id", "action_ref", "error_summary", "step")
    found: set[int] = set()
    for status in FAILURES:
        recent = indexes.newest_first(_until(Execution.objects.all(), conditions), "status", status)
        rows = recent.annotate(step=Subquery(step.values("name"))).values_list(*columns)
        found |= _saying(text, rows[:FAILURES_LOOKED_AT])
    if roots_only:  # one that completed has dealt with its failures
        statuses = with_ids(list(found)).values_list("id", "status")
        return {root_id for root_id, status in statuses if status != Status.COMPLETED}
    return found
