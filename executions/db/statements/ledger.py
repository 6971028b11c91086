"""These statements write the ledger."""

from datetime import datetime
from typing import NamedTuple

from executions.db.sql import RowsStatement, Statement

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
