"""A task's children are read as a batch, and summed up in one verdict."""

from dataclasses import dataclass, field
from datetime import datetime
from typing import Any, NamedTuple

from django.db.models import OuterRef, Q, QuerySet, Subquery

from executions import db, values
from executions.db.querysets import Among
from executions.lifecycle import outcomes
from executions.lifecycle.outcomes import Outcome
from executions.models import Execution
from executions.statuses import FINAL
from executions.values import references
from workflows.definitions.scripts import ScriptResult
from workflows.engine import results as awaited
from workflows.engine import workflow_tasks
from workflows.engine.history import Record
from workflows.graph.errors import TaskFailed
from workflows.graph.running import results
from workflows.graph.running.results import Result
from workflows.models import WorkflowStep

_COLUMNS = (
    *("step_id", "parent_step_id", "kind", "name", "pass_number", "status"),
    *("attempts", "attempt_base", "origin_step_id", "stored_error"),
)
#: A step that was set aside has ended. Asking for the pass too would choose the index of all steps.
_OPEN = Q(ended_at=None)


class Step(NamedTuple):
    record: Record
    #: The id of one of its children that has not ended, if there is any.
    live_child: int | None


@dataclass
class Verdict:
    outcome: str
    result: Result
    #: For a failure: what to say, the deepest execution behind it, and the member it began in.
    error: BaseException | None = None
    cause_id: int | None = None
    origin_step_id: int | None = None
    failed: list[tuple[Outcome, Result]] = field(default_factory=list)
    ended_at: datetime | None = None
    #: Parts of `result` as they are to be stored, with references to the children's results.
    dumped: dict[str, str] = field(default_factory=dict)


def steps(execution_id: int, step_ids: list[int]) -> list[Step]:
    """One query, whose cost does not depend on how many children the steps have."""
    if not step_ids:
        return []
    return _read(_with_live_child(execution_id, Among("step_id", step_ids)).filter(superseded=0))


def open_count(execution_id: int) -> int:
    return db.read(WorkflowStep.all_passes.filter(_OPEN, execution=execution_id).count)


def without_live_children(execution_id: int) -> list[Step]:
    """Those of the open steps. The database sifts them by its indexes, and sends no others."""
    return _read(_with_live_child(execution_id, _OPEN).filter(live=None))


def _with_live_child(execution_id: int, which: Q | Among) -> QuerySet[Any]:
    children = Execution.objects.filter(parent=execution_id, parent_step_id=OuterRef("step_id"))
    live = Subquery(children.filter(ended_at=None).order_by("held", "id").values("id")[:1])
    return WorkflowStep.all_passes.filter(which, execution=execution_id).annotate(live=live)


def _read(wanted: QuerySet[Any]) -> list[Step]:
    rows = wanted.order_by("step_id").values_list("live", "state", *_COLUMNS)
    return [
        Step(Record(**dict(zip(_COLUMNS, rest, strict=True))).having(**state), live_child)
        for live_child, state, *rest in db.read(lambda: list(rows.all()))
    ]


def verdict(execution_id: int, step_id: int, *, has_items: bool) -> Verdict:
    """Raises `Reopened` if one of the children has been resumed meanwhile."""
    children = workflow_tasks.of_step(execution_id, step_id)
    columns = children.values_list("kind", "started_at", "ended_at", *Outcome._fields)
    rows = db.read(lambda: list(columns.all()))
    each, dumped = [], []
    for kind, started_at, ended_at, *rest in rows:
        child = Outcome._make(rest)
        if child.status not in FINAL:
            raise outcomes.Reopened
        milliseconds = round((ended_at - (started_at or ended_at)).total_seconds() * 1000)
        result, parts = _result(child, kind, milliseconds)
        each.append((child, result))
        dumped.append(parts)
    failed = [pair for pair in each if pair[0].status != "completed"]
    found = Verdict("succeeded", each[0][1], failed=failed, ended_at=max(row[2] for row in rows))
    summary = None
    if failed:
        first = failed[0][0]
        found.error, found.cause_id = awaited.failure(first), first.cause_id
        found.outcome = "failed" if has_items else results.outcome_of(first.status)
        summary = f"{len(failed)} of {len(each)} items failed; the first: {found.error}"
    if has_items:
        found.result = results.of_many("items", [result for _, result in each], summary)
        found.error = TaskFailed(summary) if summary else None
        items = map(results.dump, (result for _, result in each), dumped)
        found.dumped = {"items": references.as_list(items)}
    else:
        found.dumped = dumped[0]
    return found


def _result(child: Outcome, kind: str, milliseconds: int) -> tuple[Result, dict[str, str]]:
    """The result, and those of its parts that are to be stored as references to the child's."""
    if child.status != "completed":
        return results.failure(values.load(child.stored_error), milliseconds), {}
    returned = values.load(child.stored_result)
    result = results.success(returned, milliseconds)
    if kind == "graph":  # its output_map may have its own say
        result["succeeded"] = returned["succeeded"]
    reference = references.to_result(child.id, child.stored_result or "null")
    # A script's `data` is only a part of what its execution has stored.
    can_refer = references.within(reference) and not isinstance(returned, ScriptResult)
    return result, {"data": reference} if can_refer else {}
