"""Applies a change from the table in `statuses`, and records it in the ledger.

Claiming, parking, waking and completing are on the hot path and have statements of their own.
"""

from typing import Any

from django.core.exceptions import EmptyResultSet
from django.db import connections
from django.db.models.sql import UpdateQuery

from executions import clock, ledger
from executions.db.sql import Among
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
    if status in FINAL:
        changes |= {"ended_at": clock.now(), "deadline": None, "place": None}
    ids = _update(executions.filter(status__in=sources), {"status": status} | _IDLE | changes)
    ledger.transitions(ids, actor, message)
    return ids


def with_ids(ids: list[int]) -> ExecutionQuerySet:
    """Unlike `id__in`, this takes any number of ids."""
    return Execution.objects.filter(Among("id", ids))


def _update(executions: ExecutionQuerySet, changes: dict[str, Any]) -> list[int]:
    """`update`, returning the ids: selecting and locking them first would write each row twice."""
    query: Any = executions.query.chain(UpdateQuery)
    query.add_update_values(changes)
    try:
        text, parameters = query.get_compiler(executions.db).as_sql()
    except EmptyResultSet:
        return []
    with connections[executions.db].cursor() as cursor:
        cursor.execute(f"{text} RETURNING id", parameters)
        return sorted(row[0] for row in cursor.fetchall())
