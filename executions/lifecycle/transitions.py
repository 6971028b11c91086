"""This module applies a change from the table in `statuses`, and records it in the ledger.

Claiming, parking, waking and completing are on the hot path and have statements of their own.
"""

from collections import defaultdict
from typing import Any

from executions import clock, ledger
from executions.db.querysets import update_returning
from executions.db.sql import Row
from executions.models import ExecutionQuerySet
from executions.statuses import FINAL, TRANSITIONS

NO_LEASE = {"lease_owner": None, "lease_expires_at": None}
NO_ERROR: dict[str, Any] = {
    "stored_error": None,
    "error_summary": "",
    "cause": None,
    "cause_key": None,
    "failed_step_id": None,
}
_IDLE = dict.fromkeys(("wait_reason", "wait_key", "wait_details", "wake_at"))


def apply(operation: str, executions: ExecutionQuerySet, **changes: Any) -> list[int]:
    """Change those of `executions` that the operation applies to, and return their ids."""
    return [row[0] for row in apply_returning("id", operation, executions, **changes)]


def apply_returning(
    columns: str,
    operation: str,
    executions: ExecutionQuerySet,
    *,
    actor: str = "",
    message: str = "",
    **changes: Any,
) -> list[Row]:
    """As `apply`, returning `columns`, which are SQL and begin with the id."""
    sources, status = TRANSITIONS[operation]
    if status in FINAL:
        changes = {"ended_at": clock.now(), "deadline": None, "place": None} | changes
    changing = executions.filter(status__in=sources)
    changes = {"status": status} | _IDLE | changes
    rows = update_returning(changing, changes, f"{columns}, root_id, attempt")
    # Reading thousands of rows again for the ledger would take a third as long as changing them.
    alike = defaultdict(list)
    for row in rows:
        alike[row[-2:]].append(row[0])
    for (root_id, attempt), ids in alike.items():
        ledger.same_transition(ids, root_id, status, attempt, actor, message)
    return [row[:-2] for row in rows]
