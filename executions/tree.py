"""Questions about a subtree, each answered in a bounded number of queries."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from django.db.models import Count

from executions.db import statements
from executions.errors import NotFound
from executions.lifecycle.transitions import with_ids
from executions.models import Execution
from executions.models.execution import VALUE_FIELDS
from executions.statuses import Status

LARGEST_ID = 2**47 - 1

# Every operation begins with this, which the ORM is slower to write than the database to answer.
_COLUMNS = (field.attname for field in Execution._meta.fields if field.name not in VALUE_FIELDS)
_FIND = f"""SELECT "{'", "'.join(_COLUMNS)}" FROM attune_execution WHERE id = %s"""


@dataclass(frozen=True)
class Summary:
    """A subtree, its top included."""

    total: int
    counts: dict[str, int]
    #: The id of the deepest execution behind a failure in it.
    cause: int | None


def find(execution_id: int) -> Execution:
    """An execution without its values, which load when they are asked for."""
    if 0 < execution_id <= LARGEST_ID:
        for execution in Execution.objects.raw(_FIND, [execution_id]):
            return execution
    raise NotFound(f"there is no execution #{execution_id}")


def root_of(execution_id: int) -> int:
    if 0 < execution_id <= LARGEST_ID:
        for (root_id,) in statements.ROOT(id=execution_id):
            return int(root_id)
    raise NotFound(f"there is no execution #{execution_id}")


def refs() -> list[str]:
    """Every ref that has an execution."""
    return [ref for (ref,) in statements.REFS()]


def summarise(top: Execution) -> Summary:
    below = Execution.objects.filter(status__in=Status.values).below(top)
    counts = dict(below.values_list("status").annotate(count=Count("*")).order_by())
    counts[top.status] = counts.get(top.status, 0) + 1
    cause = top.cause_id if top.status in ("failed", "timeout") else None
    broken = [status for status in ("failed", "timeout") if status in counts]
    if cause is None and broken and top.status != "completed":
        first = Execution.objects.filter(status=broken[0], superseded=0).below(top)
        cause = first.order_by("path", "id").values_list("cause_id", flat=True).first()
    ordered = {status: counts[status] for status in Status.values if status in counts}
    return Summary(sum(counts.values()), ordered, cause)


def waits(executions: Iterable[Execution]) -> dict[int, dict[str, Any] | None]:
    """Each execution's wait by its id, with the wait of an awaited child as `sub_waiting`."""
    found = {execution.id: execution.wait for execution in executions}
    on_child = [wait for wait in found.values() if wait and "sub_run_id" in wait["details"]]
    awaited = with_ids([wait["details"]["sub_run_id"] for wait in on_child])
    children = awaited.only("wait_reason", "wait_key", "wait_details").in_bulk() if on_child else {}
    for wait in on_child:
        child = children.get(wait["details"]["sub_run_id"])
        wait["details"] = wait["details"] | {"sub_waiting": child and child.wait}
    return found
