"""An outcome tells those who waited for an execution how it ended."""

from datetime import datetime
from typing import NamedTuple

from executions.db.statements import ending as statements
from executions.models import with_ids
from executions.statuses import FINAL, UNSUCCESSFUL, Status


class Outcome(NamedTuple):
    id: int
    action_ref: str
    status: str
    parent_id: int | None
    cause_id: int | None
    stored_result: str | None
    stored_error: str | None
    superseded: int = 0


class Reopened(Exception):
    """A failed child was resumed after its parent had read the failure: read again."""


def of(ids: list[int]) -> dict[int, Outcome]:
    """The outcomes of those that have ended."""
    return {row[0]: Outcome._make(row) for row in statements.OUTCOMES(ids=ids)}


def late(ids: list[int], deadline: datetime) -> dict[int, str]:
    """The refs of those that had not ended by then."""
    return dict(with_ids(ids).exclude(ended_at__lte=deadline).values_list("id", "action_ref"))


def of_batch(parent_id: int, step_id: int) -> list[Outcome] | None:
    """The outcomes of one step's children in starting order, or None while any is live."""
    if statements.BATCH_IS_LIVE(parent=parent_id, step=step_id):
        return None
    found = list(map(Outcome._make, statements.BATCH_OUTCOMES(parent=parent_id, step=step_id)))
    # One of them may have been resumed between the two reads.
    return found if all(outcome.status in FINAL for outcome in found) else None


def notice(parent_id: int, step_id: int, outcomes: list[Outcome]) -> None:
    """Record that the parent's step has taken in the failures among these outcomes.

    From now on such a child can be resumed only together with its parent. Call it under the
    tree's lock, in the transaction that records the step.
    """
    failed = {
        one.id for one in outcomes if one.parent_id == parent_id and one.status != Status.COMPLETED
    }
    if failed:
        children = with_ids(list(failed)).filter(status__in=UNSUCCESSFUL)
        if children.update(noticed_step_id=step_id) != len(failed):
            raise Reopened
