"""Where hand-written SQL stands, and how rows and statuses are written, as in docs/database.md."""

import ast
import re
from pathlib import Path

from executions.db.sql import RowsStatement
from executions.statuses import Status
from workflows import receive, step, workflow
from workflows.models import WorkflowStep

ROOT = Path(__file__).parents[1]
STATUSES = "|".join({*Status.values, *WorkflowStep.Status.values})
SQL = re.compile(
    r"""
    \b(SELECT|SET|RESET|PRAGMA|(UN)?LISTEN|DISCARD|PREPARE|EXECUTE|DEALLOCATE|SHOW|LOCK|BEGIN)\s
    | \bSAVEPOINT\s
    | \b(INSERT\ INTO|DELETE\ FROM|RETURNING|WHERE)\b | ^(BEGIN|COMMIT|ROLLBACK)$
    """,
    re.VERBOSE,
)


def nodes(*folders):
    for folder in folders:
        assert (ROOT / folder).is_dir()
        for path in sorted((ROOT / folder).rglob("*.py")):
            if "migrations" not in path.parts:
                yield from walk(path.relative_to(ROOT).as_posix(), ast.parse(path.read_text()))


def walk(path, node):
    """Leaves out docstrings, and the enums themselves."""
    is_docstring = isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant)
    is_enum = isinstance(node, ast.ClassDef) and "TextChoices" in str(
        [*map(ast.unparse, node.bases)]
    )
    if not (is_docstring or is_enum):
        yield path, node
        for child in ast.iter_child_nodes(node):
            yield from walk(path, child)


def strings(pattern, *folders):
    return [
        f"{path}:{node.lineno}"
        for path, node in nodes(*folders)
        if isinstance(node, ast.Constant) and isinstance(node.value, str | bytes)
        if re.search(
            pattern, node.value.decode("latin-1") if isinstance(node.value, bytes) else node.value
        )
    ]


def test_sql_stands_in_the_statements_modules():
    found = strings(SQL, "executions", "workflows", "attune_web")
    assert {line.partition(":")[0] for line in found} == {
        "attune_web/dashboard/statements.py",
        "attune_web/queries/changes/statements.py",
        "attune_web/queries/stats/statements.py",
        "executions/db/querysets.py",
        "executions/db/sql.py",  # which translates the notation
        "executions/db/statements/admission.py",
        "executions/db/statements/claims.py",
        "executions/db/statements/creation.py",
        "executions/db/statements/ending.py",
        "executions/db/statements/finding.py",
        "executions/db/statements/ledger.py",
        "executions/db/statements/session.py",
        "executions/db/statements/tree.py",
        "executions/db/statements/waiting.py",
        "workflows/models/statements.py",
        "workflows/tasks/statements.py",
    }


def test_statuses_are_written_by_their_enum():
    folders = "executions", "workflows/engine", "workflows/worker", "workflows/models"
    found = strings(f"^({STATUSES})$|'({STATUSES})'", *folders)
    # An option of SQLite's and a column are named `timeout` too.
    named_alike = ["executions/db/sqlite.py", "executions/lifecycle/reopening.py"]
    assert [line.partition(":")[0] for line in found] == named_alike, found


def test_no_statement_refers_to_a_rows_field_by_its_position():
    assert strings(r"\bcolumn\d", "executions", "workflows", "attune_web") == []


def test_written_rows_have_named_fields(attune, monkeypatch):
    classes, call = set(), RowsStatement.__call__

    def noting(statement, rows):
        classes.update(type(row).__name__ for row in rows)
        return call(statement, rows)

    monkeypatch.setattr(RowsStatement, "__call__", noting)
    double = step(name="double")(lambda n: 2 * n)
    handle = workflow(name="flow")(lambda: double(receive("n"))).start()
    handle.send("n", 2)

    assert handle.result() == 4
    assert classes == {"NewExecution", "NewEvent", "NewSignal", "SavedStep", "Completed"}
