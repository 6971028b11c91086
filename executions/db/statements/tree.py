"""These statements read a tree of executions."""

from executions.db.sql import Statement


def least(column: str, condition: str = "") -> str:
    """A column's lowest value. For `min`, PostgreSQL may read an index that it thinks small."""
    return f"""(
        SELECT e.{column} FROM attune_execution e WHERE {condition or f"e.{column} IS NOT NULL"}
        ORDER BY e.{column} LIMIT 1
    )"""


# The plain strings are for the ORM.

DESCENDANTS = """
    WITH RECURSIVE below(id) AS (
        SELECT id FROM attune_execution WHERE parent_id = %s
        UNION ALL
        SELECT e.id FROM attune_execution e JOIN below ON e.parent_id = below.id
    ) SELECT id FROM below
"""

_UPWARDS = """
    WITH RECURSIVE above(id) AS (
        SELECT {first} FROM attune_execution WHERE id = %s
        UNION ALL
        SELECT (SELECT parent_id FROM attune_execution e WHERE e.id = above.id)
        FROM above WHERE above.id IS NOT NULL
    ) SELECT id FROM above
"""
ANCESTORS = _UPWARDS.format(first="parent_id")
# For `id IN (ancestors) OR id = %s`, PostgreSQL would read the whole table.
WITH_ANCESTORS = _UPWARDS.format(first="id")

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
