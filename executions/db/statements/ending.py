"""These statements end executions, release the rest of a batch, and read outcomes."""

from datetime import datetime
from typing import NamedTuple

from executions.db.sql import RowsStatement, Statement
from executions.statuses import Status


class Ended(NamedTuple):
    """An execution that has just ended, read from `ENDED_COLUMNS`."""

    id: int
    parent_id: int | None
    parent_step_id: int | None
    awaited: bool
    batch_limit: int | None
    limited: bool
    watched: bool
    token: int
    ref: str
    status: str
    has_pending_failures: bool
    root_id: int
    tree_has_clean_ups: bool


ENDED_COLUMNS = """
    id, parent_id, parent_step_id, awaited, batch_limit, limited,
    EXISTS (SELECT 1 FROM attune_waiter WHERE target_id = attune_execution.id), lease,
    action_ref, status,
    EXISTS (SELECT 1 FROM attune_pending_failure p WHERE p.parent_id = attune_execution.id),
    root_id, EXISTS (SELECT 1 FROM attune_clean_up c WHERE c.root_id = attune_execution.root_id)
"""

# A signal that was committed while the update waited for the row shows only in `nudged`.
_MAY_HAVE_UNREAD = """
    nudged OR EXISTS (
        SELECT 1 FROM attune_signal WHERE execution_id = attune_execution.id AND step_id IS NULL
    )
"""

UNREAD_SIGNALS = Statement("""
    SELECT s.execution_id, e.root_id, s.name, count(*)
    FROM attune_signal s JOIN attune_execution e ON e.id = s.execution_id
    WHERE s.execution_id IN :ids AND s.step_id IS NULL
    GROUP BY s.execution_id, e.root_id, s.name ORDER BY s.execution_id, min(s.id)
""")


class Completed(NamedTuple):
    id: int
    token: int
    stored_result: str
    ended_at: datetime


# The join alone would let a plan that was made for a small table read all of it.
COMPLETE = RowsStatement(
    Completed,
    f"""
    WITH v AS ({{rows}}) UPDATE attune_execution
    SET status = '{Status.COMPLETED}', stored_result = v.stored_result, ended_at = v.ended_at,
        lease_owner = NULL, lease_expires_at = NULL, deadline = NULL, place = NULL,
        stopped_by = NULL, stored_error = NULL, error_summary = ''
    FROM v WHERE id = v.id AND lease = v.token AND status || '' = '{Status.RUNNING}'
        AND (deadline IS NULL OR deadline > v.ended_at)
        [[AND id = ANY(ARRAY(SELECT v.id FROM v))]]
    RETURNING {ENDED_COLUMNS}, {_MAY_HAVE_UNREAD}
    """,
)

# Only the index of live children is in the order of `held, id`, so asking for that order keeps
# the planner off those that hold the whole batch. `held = ...` would make the order moot.
_LIVE_BATCH = "parent_id = :parent AND parent_step_id = :step AND ended_at IS NULL"

BATCH_IS_LIVE = Statement(f"""
    SELECT 1 FROM attune_execution WHERE {_LIVE_BATCH} ORDER BY held, id LIMIT 1
""")

BATCH_UNDER_WAY = Statement(f"""
    SELECT count(*) FROM (
        SELECT 1 FROM attune_execution WHERE {_LIVE_BATCH} AND held < true ORDER BY held, id
    ) under_way
""")

RELEASE_HELD = Statement(f"""
    WITH next_held AS (
        SELECT id FROM attune_execution WHERE {_LIVE_BATCH} AND held > false
        ORDER BY held, id LIMIT :limit
    )
    UPDATE attune_execution
    SET held = false, wake_at = CASE
        WHEN place IS NULL AND status <> '{Status.PAUSED}' THEN COALESCE(not_before, :now) END
    WHERE id IN next_held RETURNING id
""")

_OUTCOME = """
    SELECT id, action_ref, status, parent_id, cause_id, stored_result, stored_error, superseded
    FROM attune_execution
"""

OUTCOMES = Statement(f"{_OUTCOME} WHERE id IN :ids AND ended_at IS NOT NULL")

BATCH_OUTCOMES = Statement(f"""
    {_OUTCOME} WHERE parent_id = :parent AND parent_step_id = :step AND superseded = 0 ORDER BY id
""")
