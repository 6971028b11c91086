"""These statements find the work that is due, claim it, and check its leases."""

from executions.db.sql import Statement
from executions.db.statements.ledger import log_statuses
from executions.db.statements.tree import least
from executions.statuses import PauseScope, Permit, Status

_CLAIMED = f"""
    SET status = '{Status.RUNNING}', lease = lease + 1, lease_owner = :owner,
        lease_expires_at = :expires, started_at = COALESCE(started_at, :now), wake_at = NULL,
        not_before = NULL, nudged = false, wait_reason = NULL, wait_key = NULL, wait_details = NULL
"""
_CLAIMABLE = "wake_at IS NOT NULL AND lease_owner IS NULL AND action_ref || '' IN :refs"
_CLAIMED_COLUMNS = f"""
    id, root_id, lease, action_ref, kind, uid, attempt, pass_number, crashes, priority, timeout,
    unconverted, stored_parameters, stored_result, {least("deadline")} <= :now
"""
_CLAIM_RETURNS = f"RETURNING {_CLAIMED_COLUMNS}, place"

_WANTED = f"{_CLAIMABLE} AND (CAST(:root AS bigint) = 0 OR root_id + 0 = :root)"
UNLOCKED = "[[FOR NO KEY UPDATE SKIP LOCKED]]"


def _top_priority(condition: str = "true", queue: str = ":queue") -> str:
    return f"""(
        SELECT priority FROM attune_execution
        WHERE queue = {queue} AND wake_at IS NOT NULL AND {condition}
        ORDER BY priority DESC LIMIT 1
    )"""


def _levels(condition: str, lock: str = "", queue: str = ":queue") -> str:
    """A queue's priorities, from the top down to the first with work that is due.

    Each is one step through the index, so sleepers of a higher priority are not read.
    """
    following = _top_priority("priority < levels.priority", queue)
    return f"""
        WITH RECURSIVE levels(priority) AS (
            SELECT {_top_priority(queue=queue)}
            UNION ALL
            SELECT {following} FROM levels WHERE CASE WHEN {following} IS NOT NULL THEN (
                SELECT id FROM attune_execution
                WHERE queue = {queue} AND priority = levels.priority AND wake_at <= :now
                    AND {condition}
                ORDER BY wake_at LIMIT 1 {lock}
            ) IS NULL END
        )
    """


def pause_of(queue: str, ref: str) -> str:
    """Whether either is paused. Few pauses are in force, so one pass over them is cheapest."""
    return f"""EXISTS (
        SELECT 1 FROM attune_pause p WHERE p.resumed_at IS NULL
            AND p.name = CASE p.scope WHEN '{PauseScope.QUEUE}' THEN {queue} ELSE {ref} END
    )"""


IS_PAUSED = f"(started_at IS NULL AND {pause_of('queue', 'action_ref')})"

# What is due, but must go through admission first. A rate counts each attempt as a start.
_HELD_BACK_ANYWHERE = f"""(
    {IS_PAUSED} OR COALESCE(place IN ('{Permit.NEEDED}', '{Permit.AGAIN}'), limited)
)"""
_HELD_BACK = f"""({_HELD_BACK_ANYWHERE} OR CASE COALESCE(place, '')
    WHEN '' THEN action_ref || '' IN :limited
    WHEN '{Permit.GRANTED}' THEN action_ref || '' IN :rated
        AND (not_before IS NOT NULL OR kind || '' IN :stepless)
    ELSE false
END)"""

IN_LINE_COLUMNS = f"""
    wake_at = NULL, place = CASE WHEN started_at IS NOT NULL AND place <> '{Permit.NEEDED}'
        THEN '{Permit.AGAIN}' ELSE '{Permit.NEEDED}' END
"""


def _due(condition: str) -> str:
    """The table `due(id)`: the first in a queue, of the highest priority that has any."""
    return f"""
        {_levels(condition, UNLOCKED)}, due AS MATERIALIZED (
            SELECT id FROM attune_execution
            WHERE queue = :queue AND priority = (SELECT min(priority) FROM levels)
                AND wake_at <= :now AND {condition}
            ORDER BY wake_at, id LIMIT :limit {UNLOCKED}
        )
    """


_CLAIM_DUE = f"UPDATE attune_execution {_CLAIMED} WHERE id IN due"

CLAIM = Statement(f"{_due(_WANTED)} {_CLAIM_DUE} AND NOT {_HELD_BACK} {_CLAIM_RETURNS}")

#: As `CLAIM`, but cheaper, for a worker whose definitions have no limits.
CLAIM_UNLIMITED = Statement(f"""
    {_due(_WANTED)} {_CLAIM_DUE} AND NOT {_HELD_BACK_ANYWHERE} {_CLAIM_RETURNS}
""")

#: As `CLAIM_UNLIMITED`, and it also sets deadlines, takes up offers and writes the ledger.
#: It needs PostgreSQL.
CLAIM_AND_BEGIN = Statement(f"""
    {_due(_WANTED)}, claimed AS (
        UPDATE attune_execution {_CLAIMED},
            deadline = COALESCE(deadline, CAST(:now AS timestamptz) + timeout * interval '1 s'),
            place = CASE place WHEN '{Permit.OFFERED}' THEN '{Permit.GRANTED}' ELSE place END
        WHERE id IN due AND NOT {_HELD_BACK_ANYWHERE}
        RETURNING {_CLAIMED_COLUMNS}, status, wait_key
    ), logged AS ({log_statuses(":now", ":actor", "claimed")})
    SELECT * FROM claimed
""")

#: As `CLAIM`, but it skips any number of executions that are held back.
CLAIM_PAST = Statement(f"""
    {_due(f"{_WANTED} AND NOT {_HELD_BACK}")} {_CLAIM_DUE} {_CLAIM_RETURNS}
""")

PUT_IN_LINE = Statement(f"""
    {_due(_WANTED)} UPDATE attune_execution SET {IN_LINE_COLUMNS}
    WHERE id IN due AND {_HELD_BACK} RETURNING id
""")

# For a look-up by id, which a bare comparison could send through the index of due work.
IS_DUE = "COALESCE(wake_at <= :now, false)"
_ONE_DUE = f"id = :id AND {IS_DUE} AND lease_owner IS NULL AND action_ref || '' IN :refs"

CLAIM_ONE = Statement(f"""
    UPDATE attune_execution {_CLAIMED} WHERE {_ONE_DUE} AND NOT {_HELD_BACK} {_CLAIM_RETURNS}
""")

PUT_ONE_IN_LINE = Statement(f"""
    UPDATE attune_execution SET {IN_LINE_COLUMNS} WHERE {_ONE_DUE} AND {_HELD_BACK} RETURNING id
""")

TAKE_UP_OFFERS = Statement(f"""
    UPDATE attune_execution SET place = '{Permit.GRANTED}' WHERE id IN :ids
""")

COUNT_STARTS = Statement("""
    INSERT INTO attune_recent_start (action_ref, started_at)
    SELECT action_ref, :now FROM attune_execution WHERE id IN :ids
""")

NEXT_DUE = Statement(f"""
    {_levels(_WANTED)}
    SELECT min((
        SELECT wake_at FROM attune_execution
        WHERE queue = :queue AND priority = levels.priority AND wake_at < :latest AND {_WANTED}
        ORDER BY wake_at LIMIT 1
    )) FROM levels
""")

_ITS_QUEUE = "(SELECT queue FROM attune_execution WHERE id = :id)"

OUTRANKED = Statement(f"""
    {_levels(_WANTED, queue=_ITS_QUEUE)}
    SELECT queue FROM attune_execution
    WHERE id = :id AND {IS_DUE} AND priority + 0 < (SELECT min(priority) FROM levels)
""")

PRIORITIES = Statement(f"""
    WITH RECURSIVE levels(priority) AS (
        SELECT {_top_priority()}
        UNION ALL
        SELECT {_top_priority("priority < levels.priority")}
        FROM levels WHERE priority IS NOT NULL
    ) SELECT priority FROM levels WHERE priority IS NOT NULL
""")

QUEUES = Statement(f"""
    WITH RECURSIVE found(name) AS (
        SELECT {least("queue", "wake_at IS NOT NULL")}
        UNION ALL
        SELECT {least("queue", "wake_at IS NOT NULL AND queue > found.name")}
        FROM found WHERE name IS NOT NULL
    ) SELECT name FROM found WHERE name IS NOT NULL
""")

HOLD = Statement("""
    SELECT status FROM attune_execution
    WHERE id = :id AND lease = :token AND lease_owner IS NOT NULL [[FOR NO KEY UPDATE]]
""")

STANDING = Statement("""
    SELECT id, lease, status FROM attune_execution WHERE id IN :ids AND lease_owner IS NOT NULL
""")

# This reads the index of deadlines and not that of the tree, since a tree can be large.
OVERDUE = Statement("""
    SELECT id FROM attune_execution WHERE deadline <= :now AND root_id + 0 = :root ORDER BY deadline
""")

NEXT_EXPIRIES = Statement(f"SELECT {least('deadline')}, {least('lease_expires_at')}")
