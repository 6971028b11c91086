"""Applies a change from the table in `statuses`, and records it in the ledger.

Claiming, parking, waking and completing are on the hot path and have statements of their own.
"""

from typing import Any

from django.db.models.expressions import RawSQL

from executions import clock, ledger
from executions.db.sql import among
from executions.models import Execution, ExecutionQuerySet
from executions.statuses import FINAL, TRANSITIONS

NO_LEASE = {"lease_owner": None, "lease_expires_at": None}
NO_ERROR: dict[str, Any] = {
    "stored_error": None,
    "error_summary": "",
    "cause": None,
    "failed_step_id": None,
}
_IDLE = dict.fromkeys(("wait_reason", "wait_key", "wait_details", "wake_at"))


def apply(
    operation: str,
    executions: ExecutionQuerySet,
    *,
    actor: str = "",
    message: str = "",
    **changes: Any,
) -> list[int]:
    """Change those of `executions` that the operation applies to, and return their ids."""
    sources, status = TRANSITIONS[operation]
    eligible = executions.filter(status__in=sources).select_for_update(no_key=True)
    ids = list(eligible.values_list("id", flat=True))
    if ids:
        if status in FINAL:
            changes |= {"ended_at": clock.now(), "deadline": None, "place": None}
        with_ids(ids).update(status=status, **_IDLE | changes)
        ledger.transitions(ids, actor, message)
    return ids


def with_ids(ids: list[int]) -> ExecutionQuerySet:
    """Unlike `id__in`, this takes any number of ids."""
    return Execution.objects.filter(id__in=RawSQL(*among(ids)))
