"""The hand-written SQL of the tree: the hot path, and what the ORM cannot say.

`executions.db.sql` explains the notation. A condition such as `wake_at IS NOT NULL` that looks
redundant is there to match a partial index. `status || ''` keeps a planner that has no
statistics yet from preferring an index on the status to the primary key.
"""

from executions.db.sql import RowsStatement, Statement

# Subqueries for the ORM

DESCENDANTS = """
    WITH RECURSIVE below(id) AS (
        SELECT id FROM attune_execution WHERE parent_id = %s
        UNION ALL
        SELECT e.id FROM attune_execution e JOIN below ON e.parent_id = below.id
    ) SELECT id FROM below
"""

ANCESTORS = """
    WITH RECURSIVE above(id) AS (
        SELECT parent_id FROM attune_execution WHERE id = %s
        UNION ALL
        SELECT (SELECT parent_id FROM attune_execution e WHERE e.id = above.id)
        FROM above WHERE above.id IS NOT NULL
    ) SELECT id FROM above
"""

ROOT = Statement("SELECT root_id FROM attune_execution WHERE id = :id")

# One step through the index for each ref, however many executions it has.
REFS = Statement("""
    WITH RECURSIVE refs(ref) AS (
        SELECT min(action_ref) FROM attune_execution
        UNION ALL
        SELECT (SELECT min(action_ref) FROM attune_execution WHERE action_ref > ref)
        FROM refs WHERE ref IS NOT NULL
    ) SELECT ref FROM refs WHERE ref IS NOT NULL
""")

# PostgreSQL's locks and notifications

# In the order of `sessions.Session`. `to_regclass` passes over a schema that the role may not use.
SESSION = """
    current_setting('transaction_isolation'), date_part('epoch', transaction_timestamp()),
    CAST(to_regclass('attune_execution') AS oid), current_setting('role'),
    current_setting('search_path'), current_setting('TimeZone')
"""

_LOCK = """
    CASE WHEN k = :shared THEN pg_advisory_xact_lock_shared(k) ELSE pg_advisory_xact_lock(k) END
"""

LOCK = Statement(f"SELECT {_LOCK} FROM unnest(:keys::bigint[]) k", for_effect=True)

_IDLE_TIMEOUT = "set_config('idle_in_transaction_session_timeout', :idle, true)"

BEGIN = Statement(f"""
    SELECT {_IDLE_TIMEOUT}, (SELECT count({_LOCK}) FROM unnest(:keys::bigint[]) k),
        date_part('epoch', clock_timestamp())
""")

# transaction_timeout came with PostgreSQL 17.
_LIFT_TIMEOUTS = """
    set_config('statement_timeout', '0', true), set_config('lock_timeout', '0', true),
    CASE WHEN current_setting('transaction_timeout', true) IS NOT NULL
        THEN set_config('transaction_timeout', '0', true) END
"""

LIFT_TIMEOUTS = Statement(f"SELECT {_LIFT_TIMEOUTS}", for_effect=True)

TAKE_OVER = Statement(f"SELECT {SESSION}, {_IDLE_TIMEOUT}, {_LIFT_TIMEOUTS}")

NOTIFY = Statement("SELECT pg_notify(:channel, :payload)", for_effect=True)

# Creating

NEXT_IDS = Statement("""
    SELECT nextval(pg_get_serial_sequence('attune_execution', 'id'))
    FROM generate_series(1, :count)
""")

LAST_ID = Statement("SELECT seq FROM sqlite_sequence WHERE name = 'attune_execution'")

PARENT = Statement("""
    SELECT root_id, depth, path, status, started_by, cancel_policy, stopped_by
    FROM attune_execution WHERE id = :id
""")

GROW_TREE = Statement("""
    INSERT INTO attune_tree_size (root_id, descendants) VALUES (:root, :count)
    ON CONFLICT (root_id) DO UPDATE SET descendants = attune_tree_size.descendants + :count
    RETURNING descendants
""")

INSERT = RowsStatement("""
    INSERT INTO attune_execution (
        id, root_id, parent_id, depth, path, parent_step_id, awaited, batch_limit, held,
        action_ref, kind, status, queue, "key", fingerprint, uid, started_by, workflow_task,
        wait_reason, wait_key, wait_details, wake_at, not_before, limited, place, timeout, retry,
        cancel_policy, stopped_by, created_at, unconverted, stored_parameters
    ) {rows}
""")

_LOG_TRANSITION = """
    INSERT INTO attune_event (
        execution_id, root_id, created_at, kind, status, attempt, level, actor, message, detail
    )
"""

LOG_TRANSITIONS = Statement(f"""
    {_LOG_TRANSITION}
    SELECT id, root_id, :now, 'transition', status, attempt, '', :actor, COALESCE(wait_key, ''), ''
    FROM attune_execution WHERE id IN :ids
""")

LOG_SAME_TRANSITION = Statement(f"""
    {_LOG_TRANSITION}
    SELECT value, :root, :now, 'transition', :status, :attempt, '', :actor, :message, '' FROM :ids
""")

LOG = RowsStatement("""
    INSERT INTO attune_event (
        execution_id, root_id, created_at, kind, step_id, pass_number, attempt, level, actor,
        message, detail
    ) {rows}
""")

# Leases

_CLAIMED = """
    SET status = 'running', lease = lease + 1, lease_owner = :owner, lease_expires_at = :expires,
        started_at = COALESCE(started_at, :now), wake_at = NULL, not_before = NULL,
        nudged = false, wait_reason = NULL, wait_key = NULL, wait_details = NULL
"""
_CLAIMABLE = "wake_at IS NOT NULL AND lease_owner IS NULL AND action_ref || '' IN :refs"
_CLAIM_RETURNS = """
    RETURNING id, root_id, lease, action_ref, kind, uid, attempt, pass_number, crashes,
        timeout, unconverted, stored_parameters, stored_result,
        (SELECT min(e.deadline) FROM attune_execution e WHERE e.deadline IS NOT NULL) <= :now
"""

CLAIM = Statement(f"""
    WITH due AS MATERIALIZED (
        SELECT id FROM attune_execution
        WHERE queue = :queue AND wake_at <= :now AND {_CLAIMABLE}
            AND (CAST(:root AS bigint) = 0 OR root_id + 0 = :root)
        ORDER BY wake_at, id LIMIT :limit [[FOR NO KEY UPDATE SKIP LOCKED]]
    )
    UPDATE attune_execution {_CLAIMED} WHERE id IN (SELECT id FROM due) {_CLAIM_RETURNS}
""")

CLAIM_ONE = Statement(f"""
    UPDATE attune_execution {_CLAIMED}
    WHERE id = :id AND wake_at <= :now AND {_CLAIMABLE} {_CLAIM_RETURNS}
""")

NEXT_DUE = Statement(f"""
    SELECT wake_at FROM attune_execution
    WHERE queue = :queue AND wake_at < :latest AND {_CLAIMABLE}
        AND (CAST(:root AS bigint) = 0 OR root_id + 0 = :root)
    ORDER BY wake_at LIMIT 1
""")

QUEUES = Statement("""
    WITH RECURSIVE found(queue) AS (
        SELECT min(queue) FROM attune_execution WHERE wake_at IS NOT NULL
        UNION ALL
        SELECT (
            SELECT min(queue) FROM attune_execution
            WHERE wake_at IS NOT NULL AND queue > found.queue
        ) FROM found WHERE queue IS NOT NULL
    ) SELECT queue FROM found WHERE queue IS NOT NULL
""")

REFS_NEEDING_PLACES = Statement("""
    WITH RECURSIVE found(ref) AS (
        SELECT min(action_ref) FROM attune_execution WHERE place = 'needed'
        UNION ALL
        SELECT (
            SELECT min(action_ref) FROM attune_execution
            WHERE place = 'needed' AND action_ref > found.ref
        ) FROM found WHERE ref IS NOT NULL
    )
    SELECT ref, (SELECT count(*) FROM attune_execution WHERE place = 'held' AND action_ref = ref)
    FROM found WHERE ref IS NOT NULL
""")

PLACES_HELD = Statement("""
    SELECT count(*) FROM attune_execution WHERE place = 'held' AND action_ref = :ref
""")

_WANTING_PLACES = """
    SELECT id FROM attune_execution
    WHERE place = 'needed' AND action_ref = :ref AND NOT held AND status || '' <> 'paused'
        AND (not_before IS NULL OR not_before <= :now)
        AND (CAST(:every_queue AS boolean) OR queue || '' IN :queues)
        AND (CAST(:root AS bigint) = 0 OR root_id + 0 = :root)
    ORDER BY place, action_ref, id
"""

WANTS_PLACE = Statement(f"{_WANTING_PLACES} LIMIT 1")

# A place is kept for an execution whose row is locked, say by a signal, and given at the next look.
GIVE_PLACES = Statement(f"""
    WITH oldest AS MATERIALIZED ({_WANTING_PLACES} LIMIT :limit), unlocked AS MATERIALIZED (
        SELECT id FROM attune_execution
        WHERE id IN (SELECT id FROM oldest) AND place || '' = 'needed' AND NOT held
            AND status || '' <> 'paused'
        [[FOR NO KEY UPDATE SKIP LOCKED]]
    )
    UPDATE attune_execution SET place = 'held', wake_at = :now
    WHERE id IN (SELECT id FROM unlocked) RETURNING id
""")

HOLD = Statement("""
    SELECT status FROM attune_execution
    WHERE id = :id AND lease = :token AND lease_owner IS NOT NULL [[FOR NO KEY UPDATE]]
""")

STANDING = Statement("""
    SELECT id, lease, status FROM attune_execution WHERE id IN :ids AND lease_owner IS NOT NULL
""")

NEXT_EXPIRIES = Statement("""
    SELECT (SELECT min(deadline) FROM attune_execution WHERE deadline IS NOT NULL),
        (SELECT min(lease_expires_at) FROM attune_execution WHERE lease_expires_at IS NOT NULL)
""")

# Parking and waking

PARK = Statement("""
    UPDATE attune_execution
    SET status = 'waiting', wait_reason = :reason, wait_key = :key, wait_details = :details,
        wake_at = :until, lease_owner = NULL, lease_expires_at = NULL, crashes = 0
    WHERE id = :id AND lease = :token AND status || '' = 'running' AND NOT nudged
    RETURNING id
""")

NUDGE = Statement("""
    UPDATE attune_execution SET nudged = true WHERE id IN :ids AND ended_at IS NULL
    RETURNING id, status
""")

CLEAR_NUDGE = Statement("UPDATE attune_execution SET nudged = false WHERE id = :id")

WAKE = Statement("""
    UPDATE attune_execution
    SET status = 'requested', wake_at = :now,
        wait_reason = NULL, wait_key = NULL, wait_details = NULL
    WHERE id IN :ids AND status || '' = 'waiting' AND not_before IS NULL
        AND COALESCE(wait_key = :key, true)
    RETURNING id
""")

# Ending

ENDED_COLUMNS = """
    id, parent_id, parent_step_id, awaited, batch_limit, limited,
    EXISTS (SELECT 1 FROM attune_waiter WHERE target_id = attune_execution.id), lease,
    action_ref, status,
    EXISTS (SELECT 1 FROM attune_pending_failure p WHERE p.parent_id = attune_execution.id)
"""

# A signal that was committed while the update waited for the row shows only in `nudged`.
_MAY_HAVE_UNREAD = """
    CASE WHEN kind = 'action' THEN false ELSE nudged OR EXISTS (
        SELECT 1 FROM attune_signal WHERE execution_id = attune_execution.id AND step_id IS NULL
    ) END
"""

UNREAD_SIGNALS = Statement("""
    SELECT s.execution_id, e.root_id, s.name, count(*)
    FROM attune_signal s JOIN attune_execution e ON e.id = s.execution_id
    WHERE s.execution_id IN :ids AND s.step_id IS NULL
    GROUP BY s.execution_id, e.root_id, s.name ORDER BY s.execution_id, min(s.id)
""")

COMPLETE = RowsStatement(
    f"""
    UPDATE attune_execution
    SET status = 'completed', stored_result = v.column3, ended_at = v.column4,
        lease_owner = NULL, lease_expires_at = NULL, deadline = NULL, place = NULL,
        stopped_by = NULL, stored_error = NULL, error_summary = ''
    FROM ({{rows}}) v WHERE id = v.column1 AND lease = v.column2 AND status || '' = 'running'
        AND (deadline IS NULL OR deadline > v.column4)
    RETURNING {ENDED_COLUMNS}, {_MAY_HAVE_UNREAD}
    """,
    types=("bigint", "bigint", "text", "timestamptz"),
)

TAKE_WAITERS = Statement("DELETE FROM attune_waiter WHERE target_id IN :ids RETURNING waiter_id")

WAITS_FOR_MORE = Statement("SELECT 1 FROM attune_waiter WHERE waiter_id = :id LIMIT 1")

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
    UPDATE attune_execution
    SET held = false, wake_at = CASE
        WHEN place IS NULL AND status <> 'paused' THEN COALESCE(not_before, :now) END
    WHERE id IN (
        SELECT id FROM attune_execution WHERE {_LIVE_BATCH} AND held > false
        ORDER BY held, id LIMIT :limit
    )
    RETURNING id
""")

_OUTCOME = """
    SELECT id, action_ref, status, parent_id, cause_id, stored_result, stored_error
    FROM attune_execution
"""

OUTCOMES = Statement(f"{_OUTCOME} WHERE id IN :ids AND ended_at IS NOT NULL")

BATCH_OUTCOMES = Statement(f"""
    {_OUTCOME} WHERE parent_id = :parent AND parent_step_id = :step AND superseded = 0 ORDER BY id
""")
