"""These statements create executions."""

from datetime import datetime
from functools import lru_cache
from typing import NamedTuple

from executions.db.sql import RowsStatement, Statement
from executions.db.statements.ledger import log_statuses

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
