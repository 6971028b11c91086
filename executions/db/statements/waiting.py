"""These statements park and wake executions."""

from executions.db.sql import Statement
from executions.statuses import Status

PARK = Statement(f"""
    UPDATE attune_execution
    SET status = '{Status.WAITING}', wait_reason = :reason, wait_key = :key,
        wait_details = :details, wake_at = :until, lease_owner = NULL, lease_expires_at = NULL,
        crashes = 0
    WHERE id = :id AND lease = :token AND status || '' = '{Status.RUNNING}' AND NOT nudged
    RETURNING id
""")

NUDGE = Statement("""
    UPDATE attune_execution SET nudged = true WHERE id IN :ids AND ended_at IS NULL
    RETURNING id, status
""")

CLEAR_NUDGE = Statement("UPDATE attune_execution SET nudged = false WHERE id = :id")

WAKE = Statement(f"""
    UPDATE attune_execution
    SET status = '{Status.REQUESTED}', wake_at = :now,
        wait_reason = NULL, wait_key = NULL, wait_details = NULL
    WHERE id IN :ids AND status || '' = '{Status.WAITING}' AND not_before IS NULL
        AND COALESCE(wait_key = :key, true)
    RETURNING id
""")

TAKE_WAITERS = Statement("""
    DELETE FROM attune_waiter WHERE target_id IN :ids AND wait_key || '' IS NULL
    RETURNING waiter_id, target_id, fails_fast
""")

NOTE_ENDED_IN_RACES = Statement("""
    UPDATE attune_waiter SET has_ended = true WHERE target_id IN :ids AND wait_key || '' IS NOT NULL
    RETURNING waiter_id, wait_key
""")

WAITS_FOR_MORE = Statement("""
    SELECT 1 FROM attune_waiter WHERE waiter_id = :id AND wait_key IS NULL
    ORDER BY waiter_id, wait_key, has_ended LIMIT 1
""")
