"""This is the hand-written SQL of workflows. docs/database.md explains the notation."""

from datetime import datetime
from typing import NamedTuple

from executions.db.sql import RowsStatement, Statement
from executions.db.statements.creation import Companion
from executions.statuses import Status
from workflows.models.statuses import StepStatus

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


class Step(NamedTuple):
    """A row of a history. The fields before `status` never change."""

    step_id: int
    parent_step_id: int | None
    kind: str
    name: str
    fingerprint: str = ""
    pass_number: int = 1
    #: A loaded record has neither of these two, and saving it leaves them as they are.
    started_at: datetime | None = None
    stored_arguments: str | None = None
    status: str = StepStatus.RUNNING.value
    attempts: int = 1
    attempt_base: int = 0
    sub_step_count: int = 0
    origin_step_id: int | None = None
    stored_state: str | None = None
    stored_result: str | None = None
    stored_error: str | None = None
    error_summary: str = ""
    progress_done: float | None = None
    progress_total: float | None = None
    ended_at: datetime | None = None


class SavedStep(NamedTuple):
    token: int
    execution_id: int
    updated_at: datetime
    step: Step


#: For each field of `Step`, its column.
_COLUMNS = {field: field for field in Step._fields} | {"stored_state": "state"}
_SAVED = {column: f"v.{field}" for field, column in _COLUMNS.items()}
_SAVED["started_at"] = "COALESCE(v.started_at, v.updated_at)"
_REWRITTEN = ["updated_at", *list(_SAVED)[Step._fields.index("status") :]]
_NOT_REPLAYED = ("started_at", "stored_arguments", "ended_at")


# A member of a group is written before it starts, with no attempts, and so gets its start later.
def _save_steps(fence: str, overwrites: str = "true") -> RowsStatement[SavedStep]:
    return RowsStatement(
        SavedStep,
        f"""
        INSERT INTO attune_step (execution_id, updated_at, {", ".join(_SAVED)})
        SELECT v.execution_id, v.updated_at, {", ".join(_SAVED.values())}
        FROM ({{rows}}) v WHERE EXISTS (
            SELECT 1 FROM attune_execution e
            WHERE e.id = v.execution_id AND e.lease = v.token AND {fence} [[FOR SHARE]]
        )
        ON CONFLICT (execution_id, superseded, step_id) DO UPDATE
        SET {", ".join(f"{column} = excluded.{column}" for column in _REWRITTEN)},
            started_at = CASE attune_step.attempts
                WHEN 0 THEN excluded.started_at ELSE attune_step.started_at END
        WHERE {overwrites}
        RETURNING execution_id, step_id
        """,
    )


# This one commits by itself, so a copy that the network held up can arrive after later writes,
# under a lease that is still good. A write that it refuses wrongly is made by the other.
SAVE_STEPS_WHILE_RUNNING = _save_steps(
    f"e.status || '' = '{Status.RUNNING}'",
    overwrites="""
        attune_step.ended_at IS NULL AND attune_step.attempts <= excluded.attempts
        AND attune_step.updated_at <= excluded.updated_at
    """,
)
SAVE_STEPS = _save_steps("e.lease_owner IS NOT NULL")

LOAD_STEPS = Statement(f"""
    SELECT {", ".join("NULL" if column in _NOT_REPLAYED else column for column in _SAVED)}
    FROM attune_step WHERE execution_id = :id AND superseded = 0 AND step_id > :after
""")

CANCEL_OPEN_STEPS = Statement(f"""
    UPDATE attune_step SET status = '{StepStatus.CANCELLED}', ended_at = :now, updated_at = :now
    WHERE execution_id IN :ids AND ended_at IS NULL
""")

_DEFINITION_ID = "SELECT id FROM attune_definition WHERE ref = :ref AND digest = :digest"

DEFINITION_ID = Statement(_DEFINITION_ID)


def _open_workflows(version: str, executions: str) -> str:
    return f"""
        INSERT INTO attune_workflow_execution (
            id, execution_id, workflow_def_id, task_graph, stored_variables,
            current_tasks, completed_tasks, failed_tasks, skipped_tasks
        )
        SELECT id, id, {version}, :graph, '{{}}', '[]', '[]', '[]', '[]' FROM {executions}
    """


OPEN_WORKFLOWS = Statement(_open_workflows(":version", "attune_execution WHERE id IN :ids"))
OPEN_ROOT_WORKFLOW = Companion(
    _open_workflows("(SELECT id FROM needed)", "created"), _DEFINITION_ID
)

SIGNAL_TARGET = Statement("""
    SELECT root_id, kind, status, wait_key, wait_details FROM attune_execution
    WHERE id = :id [[FOR NO KEY UPDATE]]
""")


class NewSignal(NamedTuple):
    execution_id: int
    name: str
    sent_by: str
    created_at: datetime
    stored_payload: str
    sender_groups: str | None


SEND_SIGNAL = RowsStatement(NewSignal, "INSERT INTO attune_signal {columns} {rows}")

NEXT_SIGNAL = Statement("""
    SELECT id, sent_by, stored_payload, sender_groups FROM attune_signal
    WHERE execution_id = :id AND name = :name AND step_id IS NULL ORDER BY id LIMIT 1
""")

# The order is that of the index of unread signals, so that the others are not walked.
UNREAD_SIGNAL_AFTER = Statement("""
    SELECT name FROM attune_signal WHERE execution_id = :id AND step_id IS NULL
    ORDER BY name, id LIMIT 1 OFFSET :count
""")

TAKE_SIGNAL = Statement("UPDATE attune_signal SET step_id = :step WHERE id = :id")
