"""These statements read the tree, and create, park, wake and end its executions."""

from datetime import datetime
from functools import lru_cache
from typing import NamedTuple

from executions.db.sql import RowsStatement, Statement
from executions.statuses import Status


def least(column: str, condition: str = "") -> str:
    """A column's lowest value. For `min`, PostgreSQL may read an index that it thinks small."""
    return f"""(
        SELECT e.{column} FROM attune_execution e WHERE {condition or f"e.{column} IS NOT NULL"}
        ORDER BY e.{column} LIMIT 1
    )"""


# Reading the tree. The plain strings are for the ORM.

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

# The clean-ups of a tree that are younger than an execution, with their subtrees.
CLEANING_UP = """
    WITH RECURSIVE inside(id) AS (
        SELECT run_id FROM attune_clean_up WHERE root_id = %s AND run_id > %s
        UNION
        SELECT e.id FROM attune_execution e JOIN inside ON e.parent_id = inside.id
    ) SELECT id FROM inside
"""

# The ORM is slower to write this than the database is to answer it.
FIND = "SELECT {columns} FROM attune_execution WHERE id = %s"

ANY_CLEAN_UP = Statement("SELECT 1 FROM attune_clean_up WHERE root_id = :root LIMIT 1")

ROOT = Statement("SELECT root_id FROM attune_execution WHERE id = :id")

# One step through the index for each ref, however many executions it has.
REFS = Statement(f"""
    WITH RECURSIVE refs(ref) AS (
        SELECT {least("action_ref", "true")}
        UNION ALL
        SELECT {least("action_ref", "action_ref > ref")} FROM refs WHERE ref IS NOT NULL
    ) SELECT ref FROM refs WHERE ref IS NOT NULL
""")

# Creating

_NEXT_ID = "nextval(pg_get_serial_sequence('attune_execution', 'id'))"

NEXT_IDS = Statement(f"SELECT {_NEXT_ID} FROM generate_series(1, :count)")

LAST_ID = Statement("SELECT seq FROM sqlite_sequence WHERE name = 'attune_execution'")

WITH_KEY = Statement("""
    SELECT id, fingerprint FROM attune_execution WHERE action_ref = :ref AND key = :key
""")

PARENT = Statement("""
    SELECT root_id, depth, path, status, started_by, cancel_policy, stopped_by, priority
    FROM attune_execution WHERE id = :id
""")

GROW_TREE = Statement("""
    INSERT INTO attune_tree_size (root_id, descendants) VALUES (:root, :count)
    ON CONFLICT (root_id) DO UPDATE SET descendants = attune_tree_size.descendants + :count
    RETURNING descendants
""")


class NewExecution(NamedTuple):
    id: int
    root_id: int
    parent_id: int | None
    depth: int
    path: bytes
    parent_step_id: int | None
    awaited: bool
    batch_limit: int | None
    held: bool
    action_ref: str
    kind: str
    status: str
    queue: str
    priority: int
    key: str | None
    fingerprint: str | None
    uid: str
    started_by: str
    workflow_task: str | None
    wait_reason: str | None
    wait_key: str | None
    wait_details: str | None
    wake_at: datetime | None
    not_before: datetime | None
    limited: bool
    place: str | None
    limit_key: str | None
    timeout: float | None
    retry: str | None
    cancel_policy: str | None
    stopped_by: int | None
    created_at: datetime
    unconverted: bool
    captured: str | None
    preview: str
    stored_parameters: str


INSERT = RowsStatement(NewExecution, "INSERT INTO attune_execution {columns} {rows}")

# The ledger

_LOG_TRANSITION = """
    INSERT INTO attune_event (
        execution_id, root_id, created_at, kind, status, attempt, level, actor, message, detail
    )
"""


def log_statuses(at: str, actor: str, executions: str) -> str:
    return f"""
        {_LOG_TRANSITION}
        SELECT id, root_id, {at}, 'transition', status, attempt, '', {actor},
            COALESCE(wait_key, ''), ''
        FROM {executions}
    """


LOG_TRANSITIONS = Statement(log_statuses(":now", ":actor", "attune_execution WHERE id IN :ids"))

LOG_SAME_TRANSITION = Statement(f"""
    {_LOG_TRANSITION}
    SELECT value, :root, :now, 'transition', :status, :attempt, '', :actor, :message, '' FROM :ids
""")


class NewEvent(NamedTuple):
    execution_id: int
    root_id: int
    created_at: datetime
    kind: str
    actor: str
    message: str
    detail: str
    step_id: int | None = None
    pass_number: int | None = None
    attempt: int | None = None
    level: str = ""


LOG = RowsStatement(NewEvent, "INSERT INTO attune_event {columns} {rows}")

# Creating a root in one statement, on PostgreSQL


class Companion(NamedTuple):
    """A row of another table that is written together with a root."""

    #: An INSERT that selects from `created`, the root, and may select from `needed`.
    insert: str
    #: The query behind `needed`. Unless it gives a row, nothing is written.
    needs: str


_EMPTY = {bool: "false", int: "0", float: "0", str: "''", bytes: "''"}


def _label_root(count: int) -> str:
    rows = (f"SELECT id, :name{n}, :value{n}, :model{n} FROM created" for n in range(count))
    return f"INSERT INTO attune_label (execution_id, name, value, model) {' UNION ALL '.join(rows)}"


@lru_cache(maxsize=128)
def create_root(
    columns: tuple[str, ...],
    empty: tuple[tuple[str, type], ...],
    companion: Companion | None,
    labels: int,
) -> Statement:
    """Takes a parameter for each of `columns`, which are fields of `NewExecution`, and `name0`,
    `value0`, `model0` and so on for the labels. The `empty` fields, given with their types, need
    none.

    It writes nothing if the key is taken, or at an isolation level that `db.write` would not use.
    """
    needed = f"needed AS ({companion.needs})," if companion else ""
    filled = {name: f":{name}" for name in columns} | {name: _EMPTY[kind] for name, kind in empty}
    return Statement(f"""
        WITH {needed} drawn AS (
            SELECT {_NEXT_ID} AS id {"FROM needed" if companion else ""}
            WHERE current_setting('transaction_isolation') = 'read committed'
        ), created AS (
            INSERT INTO attune_execution (id, root_id, "{'", "'.join(filled)}")
            SELECT id, id, {", ".join(filled.values())} FROM drawn
            {"ON CONFLICT DO NOTHING" if "key" in filled else ""}
            RETURNING id, root_id, status, attempt, wait_key, created_at, started_by
        ), logged AS ({log_statuses("created_at", "started_by", "created")})
        {f", accompanied AS ({companion.insert})" if companion else ""}
        {f", labelled AS ({_label_root(labels)})" if labels else ""}
        SELECT id, CASE WHEN :notifies THEN pg_notify(:channel, :payload) END FROM created
    """)


# Parking and waking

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

# Ending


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

TAKE_WAITERS = Statement("""
    DELETE FROM attune_waiter WHERE target_id IN :ids AND wait_key || '' IS NULL
    RETURNING waiter_id, target_id, fails_fast
""")

MARK_RACERS = Statement("""
    UPDATE attune_waiter SET has_ended = true WHERE target_id IN :ids AND wait_key || '' IS NOT NULL
    RETURNING waiter_id, wait_key
""")

WAITS_FOR_MORE = Statement("""
    SELECT 1 FROM attune_waiter WHERE waiter_id = :id AND wait_key IS NULL
    ORDER BY waiter_id, wait_key, has_ended LIMIT 1
""")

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
