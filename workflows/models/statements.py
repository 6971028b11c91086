"""The hand-written SQL of workflows. `executions.db.sql` explains the notation."""

from executions.db.sql import RowsStatement, Statement

STEP_ANCESTORS = """
    WITH RECURSIVE above(step_id) AS (
        SELECT CAST(%s AS integer)
        UNION ALL
        SELECT (
            SELECT parent_step_id FROM attune_step s
            WHERE s.execution_id = %s AND s.superseded = %s AND s.step_id = above.step_id
        ) FROM above WHERE above.step_id IS NOT NULL
    ) SELECT step_id FROM above
"""

# A history is written and read in the order of `history.Record`'s fields.
_STEP_COLUMNS = {
    "step_id": "integer",
    "parent_step_id": "integer",
    "kind": "text",
    "name": "text",
    "fingerprint": "text",
    "pass_number": "integer",
    "started_at": "timestamptz",
    "stored_arguments": "text",
    "status": "text",
    "attempts": "integer",
    "attempt_base": "integer",
    "sub_step_count": "integer",
    "origin_step_id": "integer",
    "state": "text",
    "stored_result": "text",
    "stored_error": "text",
    "error_summary": "text",
    "progress_done": "float8",
    "progress_total": "float8",
    "ended_at": "timestamptz",
}
_WRITTEN = ["execution_id", "updated_at", *_STEP_COLUMNS]
_REWRITTEN = ["updated_at", *list(_STEP_COLUMNS)[list(_STEP_COLUMNS).index("status") :]]
_NOT_REPLAYED = ("started_at", "stored_arguments", "ended_at")


def _save_steps(fence: str, overwrites: str = "true") -> RowsStatement:
    """Each row is the lease's token followed by the columns of `_WRITTEN`."""
    return RowsStatement(
        f"""
        INSERT INTO attune_step ({", ".join(_WRITTEN)})
        SELECT {", ".join(f"v.column{place + 2}" for place in range(len(_WRITTEN)))}
        FROM ({{rows}}) v CROSS JOIN attune_execution e
        WHERE e.id = v.column2 AND e.lease = v.column1 AND {fence} [[FOR SHARE OF e]]
        ON CONFLICT (execution_id, superseded, step_id) DO UPDATE
        SET {", ".join(f"{column} = excluded.{column}" for column in _REWRITTEN)}
        WHERE {overwrites}
        RETURNING execution_id
        """,
        types=("bigint", "bigint", "timestamptz", *_STEP_COLUMNS.values()),
    )


# This one commits by itself, so a copy that the network held up can arrive after later writes,
# under a lease that is still good. A write that it refuses wrongly is made by the other.
SAVE_STEPS_WHILE_RUNNING = _save_steps(
    "e.status || '' = 'running'",
    overwrites="""
        attune_step.ended_at IS NULL AND attune_step.attempts <= excluded.attempts
        AND attune_step.updated_at <= excluded.updated_at
    """,
)
SAVE_STEPS = _save_steps("e.lease_owner IS NOT NULL")

LOAD_STEPS = Statement(f"""
    SELECT {", ".join("NULL" if column in _NOT_REPLAYED else column for column in _STEP_COLUMNS)}
    FROM attune_step WHERE execution_id = :id AND superseded = 0 AND step_id > :after
""")

CANCEL_OPEN_STEPS = Statement("""
    UPDATE attune_step SET status = 'cancelled', ended_at = :now, updated_at = :now
    WHERE execution_id IN :ids AND ended_at IS NULL
""")

OPEN_WORKFLOWS = Statement("""
    INSERT INTO attune_workflow_execution (
        id, execution_id, workflow_def_id, task_graph, stored_variables,
        current_tasks, completed_tasks, failed_tasks, skipped_tasks
    )
    SELECT id, id, :version, :graph, '{}', '[]', '[]', '[]', '[]'
    FROM attune_execution WHERE id IN :ids
""")

DEFINITION_ID = Statement("SELECT id FROM attune_definition WHERE ref = :ref AND digest = :digest")

SIGNAL_TARGET = Statement("""
    SELECT root_id, kind, status, wait_key, wait_details FROM attune_execution
    WHERE id = :id [[FOR NO KEY UPDATE]]
""")

SEND_SIGNAL = RowsStatement(
    "INSERT INTO attune_signal (execution_id, name, sent_by, created_at, stored_payload) {rows}"
)

NEXT_SIGNAL = Statement("""
    SELECT id, sent_by, stored_payload FROM attune_signal
    WHERE execution_id = :id AND name = :name AND step_id IS NULL ORDER BY id LIMIT 1
""")

TAKE_SIGNAL = Statement("UPDATE attune_signal SET step_id = :step WHERE id = :id")
