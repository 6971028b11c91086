"""Holds the dashboard's hand-written SQL, which makes one bounded index scan for each row shown.

Through the ORM each would be a query per row. `executions.db.sql` explains the notation.
"""

from executions.db.sql import RowsStatement
from executions.statuses import Status

#: Rows in one query, so that a full page takes no more queries than a short one.
_A_SCREENFUL = 1_000

_COUNTS = (
    f"""(
        SELECT count(*) FROM attune_execution
        WHERE status = '{status}' AND path >= v.column2 AND path < v.column3
    )"""
    for status in Status.values
)

#: Rows of a top's id and the range of paths below it. The id, and a count for each status.
COUNT_BELOW = RowsStatement(
    f"SELECT v.column1, {', '.join(_COUNTS)} FROM ({{rows}}) v",
    ("bigint", "bytea", "bytea"),
    _A_SCREENFUL,
)

#: Rows of a top's id, a status and the range of paths. Among the deepest in that status, the one
#: that tells most of why things wait.
TELLING_BELOW = RowsStatement(
    """
    SELECT v.column1, (
        SELECT id FROM (
            SELECT id, wait_reason, held FROM attune_execution
            WHERE status = v.column2 AND path >= v.column3 AND path < v.column4 AND superseded = 0
            ORDER BY path DESC, id DESC LIMIT 100
        ) deepest
        WHERE COALESCE(wait_reason, '') <> 'subworkflow'
        ORDER BY CASE wait_reason WHEN 'user' THEN 0 WHEN 'retry' THEN 1 WHEN 'event' THEN 2
            ELSE 3 END, held, id
        LIMIT 1
    ) FROM ({rows}) v
    """,
    ("bigint", "text", "bytea", "bytea"),
    _A_SCREENFUL,
)

_BATCH = """
    SELECT id FROM attune_execution
    WHERE parent_id = v.column1 AND parent_step_id = v.column2 AND superseded = v.column3
    ORDER BY parent_id {0}, parent_step_id {0}, id {0} LIMIT 1
"""

#: Rows of a step's address. Its first and last child execution, and whether it has steps inside.
INSIDE_STEPS = RowsStatement(
    f"""
    SELECT v.column2, ({_BATCH.format("ASC")}), ({_BATCH.format("DESC")}), (
        SELECT min(step_id) FROM attune_step
        WHERE execution_id = v.column1 AND superseded = v.column3 AND parent_step_id = v.column2
    ) FROM ({{rows}}) v
    """,
    ("bigint", "integer", "integer"),
    _A_SCREENFUL,
)

#: Rows of an execution's id. Those that have 200 lines or more in the ledger.
LONG_LEDGERS = RowsStatement(
    """
    SELECT v.column1 FROM ({rows}) v WHERE (
        SELECT count(*) FROM (
            SELECT 1 FROM attune_event WHERE execution_id = v.column1
            ORDER BY execution_id, id LIMIT 200
        ) earliest
    ) = 200
    """,
    ("bigint",),
    _A_SCREENFUL,
)
