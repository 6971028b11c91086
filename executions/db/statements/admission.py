"""This is the SQL of the line in which executions wait for a permit, or for a pause to end.

The column `place` says where each stands. Two indexes hold them: one in the order of their turn,
and one by `limit_key`. `action_ref || ''` and `held = false` are there to match both.
"""

from collections.abc import Iterable
from typing import NamedTuple

from executions.db.sql import RowsStatement, Statement
from executions.db.statements.claims import IN_LINE_COLUMNS, IS_DUE, IS_PAUSED, UNLOCKED, pause_of
from executions.statuses import HOLDING, Permit, Status


def _at_place(place: Permit) -> str:
    return f"attune_execution WHERE place = '{place}' AND action_ref || '' = :ref AND held = false"


def _among(places: Iterable[Permit], condition: str) -> str:
    """A table of ids and keys. For `place IN (...)`, PostgreSQL may read all of the ref's rows."""
    each = (f"SELECT id, limit_key FROM {_at_place(place)} AND {condition}" for place in places)
    return f"({' UNION ALL '.join(each)}) among"


_IN_LINE = _at_place(Permit.NEEDED)
# Only a query that says this may use the index of turns, so none by key can be planned onto it.
_IN_TURN_INDEX = f"{_IN_LINE} AND NOT (status = '{Status.PAUSED}')"
_NOT_PAUSED = f"status || '' <> '{Status.PAUSED}'"
_READY = f"""
    {_NOT_PAUSED} AND (not_before IS NULL OR not_before <= :now)
    AND (CAST(:root AS bigint) = 0 OR root_id + 0 = :root)
"""
_IN_TURN = "ORDER BY priority DESC, id"
_BY_KEY = "ORDER BY limit_key"


def _distinct(next_name: str) -> str:
    """The table `found(name)`, by one step through an index for each value after `found.name`."""
    return f"""
        WITH RECURSIVE found(name) AS (
            SELECT CAST('' AS text)
            UNION ALL
            SELECT CAST(({next_name} LIMIT 1) AS text) FROM found WHERE name IS NOT NULL
        ) SELECT name FROM found WHERE name <> ''
    """


def _leading(column: str, value: str) -> str:
    """`column = value`, as a range on PostgreSQL so that it uses the index that begins with it."""
    return f"{column} [[>]]= '{value}' [[AND {column} <= '{value}']]"


def _refs(place: Permit) -> str:
    """SQLite uses an index of an expression only if the other side is an expression too."""
    return _distinct(f"""
        SELECT action_ref || '' FROM attune_execution
        WHERE place = '{place}' AND action_ref || '' > found.name || ''
        ORDER BY action_ref || ''
    """)


# Reading

#: Each ref with executions in line, once for each place in which they wait.
WAITING_REFS = Statement(f"""
    SELECT name, '{Permit.NEEDED}' FROM ({_refs(Permit.NEEDED)}) needing
    UNION ALL
    SELECT name, '{Permit.AGAIN}' FROM ({_refs(Permit.AGAIN)}) restarting
""")

OPEN_QUEUES = Statement(f"""
    {_distinct(f"SELECT queue FROM {_IN_TURN_INDEX} AND queue > found.name ORDER BY queue")}
    AND NOT {pause_of("found.name", ":ref")}
""")

# One snapshot, so that an offer which is claimed meanwhile is counted exactly once.
USAGE = Statement(f"""
    SELECT CASE WHEN :has_total THEN (
        SELECT count(*) FROM {_among(HOLDING, "limit_key >= :low AND limit_key < :nested")}
    ) ELSE 0 END, (SELECT count(*) FROM {_at_place(Permit.OFFERED)}) + (
        SELECT count(*) FROM attune_recent_start WHERE action_ref = :ref AND started_at >= :since
    )
""")

HOLDERS = Statement(f"""
    SELECT limit_key, count(*), min(id) FROM {_among(HOLDING, "limit_key IS NOT NULL")}
    GROUP BY limit_key
""")


class RefAndKey(NamedTuple):
    ref: str
    key: str


_WITH_KEY = _among(HOLDING, "limit_key = v.key").replace(":ref", "v.ref")

# For `limit_key IN :keys`, a plan that was made for a small table would read every holder.
HOLDERS_OF_KEYS = RowsStatement(
    RefAndKey,
    f"""
    SELECT v.key, (SELECT count(*) FROM {_WITH_KEY}), (SELECT min(id) FROM {_WITH_KEY})
    FROM ({{rows}}) v
    """,
)

_CANDIDATE = "id, priority, queue, limit_key, place"

#: Also whether each is paused, and whether another may take its turn.
OFFERS = Statement(f"""
    SELECT {_CANDIDATE}, status = '{Status.PAUSED}',
        started_at IS NULL AND (CAST(:root AS bigint) = 0 OR root_id + 0 = :root)
    FROM {_at_place(Permit.OFFERED)}
""")

RESTARTS = Statement(f"""
    SELECT {_CANDIDATE} FROM {_at_place(Permit.AGAIN)} AND NOT (status = '{Status.PAUSED}')
        AND {_READY} AND (CAST(:every_queue AS boolean) OR queue || '' IN :queues)
    ORDER BY queue, priority DESC, id LIMIT :limit
""")

FRONT = Statement(f"""
    SELECT {_CANDIDATE} FROM {_IN_TURN_INDEX} AND queue = :queue AND {_READY}
    {_IN_TURN} LIMIT :limit
""")

NESTED = Statement(f"""
    SELECT {_CANDIDATE} FROM {_IN_LINE} AND limit_key >= :nested AND limit_key < :high
        AND queue || '' = :queue AND {_READY}
    {_BY_KEY}, queue, priority DESC, id LIMIT :limit
""")

_NEXT_KEY = f"SELECT limit_key FROM {_IN_LINE} AND limit_key < :before AND limit_key >"

#: The keys in line, each with the first in that queue to have it. The rest of a key is not read.
HEADS = Statement(f"""
    WITH RECURSIVE found(name, n) AS (
        SELECT ({_NEXT_KEY}= :since {_BY_KEY} LIMIT 1), 1
        UNION ALL
        SELECT ({_NEXT_KEY} found.name {_BY_KEY} LIMIT 1), n + 1
        FROM found WHERE name IS NOT NULL AND n < :limit
    ), heads AS MATERIALIZED (
        SELECT name, n, (
            SELECT id FROM {_IN_LINE} AND limit_key = found.name AND queue = :queue AND {_READY}
            {_IN_TURN} LIMIT 1
        ) AS head FROM found WHERE name IS NOT NULL
    )
    SELECT name, head, (SELECT priority FROM attune_execution WHERE id = head)
    FROM heads ORDER BY n
""")

_UNKEYED = (
    f"SELECT id FROM (SELECT id FROM {_among(Permit, condition)} LIMIT :limit) stale{n}"
    for n, condition in enumerate(("limit_key IS NULL", "limit_key < :low", "limit_key >= :high"))
)

#: Those with no key yet, or with one of another scheme.
UNKEYED = Statement(" UNION ALL ".join(_UNKEYED))

# Writing


class NewKey(NamedTuple):
    id: int
    key: str
    #: As it was read. A later start with `reuse` may have changed the parameters since.
    fingerprint: str


SET_KEYS = RowsStatement(
    NewKey,
    """
    WITH v AS ({rows}) UPDATE attune_execution SET limit_key = v.key, limited = true
    FROM v WHERE id = v.id AND COALESCE(fingerprint, '') = v.fingerprint
    [[AND id = ANY(ARRAY(SELECT v.id FROM v))]] RETURNING id
    """,
)

_WAITS = f"COALESCE(place, '') IN ('{Permit.NEEDED}', '{Permit.AGAIN}') AND NOT held"

# An execution whose row is locked, say by a signal, keeps its turn and gets its permit next time.
OFFER = Statement(f"""
    WITH unlocked AS MATERIALIZED (
        SELECT id FROM attune_execution WHERE id IN :ids AND {_WAITS} AND {_NOT_PAUSED}
            AND limit_key IS NOT NULL AND (not_before IS NULL OR not_before <= :now)
        {UNLOCKED}
    )
    UPDATE attune_execution SET place = '{Permit.OFFERED}', wake_at = :now
    WHERE id IN unlocked RETURNING id
""")

WITHDRAW = Statement(f"""
    WITH unlocked AS MATERIALIZED (
        SELECT id FROM attune_execution WHERE id IN :ids
            AND COALESCE(place, '') = '{Permit.OFFERED}' {UNLOCKED}
    )
    UPDATE attune_execution SET {IN_LINE_COLUMNS}
    WHERE id IN unlocked RETURNING id
""")

# Each takes the turn in its queue that it would have had.
RELEASE = Statement(f"""
    WITH freed AS MATERIALIZED (
        SELECT id FROM {_IN_TURN_INDEX} AND queue = :queue AND (:has_no_limit OR NOT limited)
        {_IN_TURN} LIMIT :limit {UNLOCKED}
    )
    UPDATE attune_execution SET place = NULL, limited = false, limit_key = NULL,
        wake_at = COALESCE(not_before, created_at)
    WHERE id IN freed RETURNING id
""")

QUEUED = Statement(f"""
    SELECT id FROM attune_execution
    WHERE {_leading("status", Status.REQUESTED)} AND id > :after
    ORDER BY status, id LIMIT :limit
""")

SET_PAUSED_ASIDE = Statement(f"""
    WITH paused AS MATERIALIZED (
        SELECT id FROM attune_execution WHERE id IN :ids AND {IS_DUE} AND {IS_PAUSED} {UNLOCKED}
    )
    UPDATE attune_execution SET {IN_LINE_COLUMNS} WHERE id IN paused
    RETURNING id
""")

FORGET_STARTS = Statement("""
    DELETE FROM attune_recent_start WHERE action_ref = :ref AND started_at < :since
""")
