import importlib
from pathlib import Path

import pytest

from attune_web.demo import auditing, library
from tests.support.graphs import record
from workflows import loading, start
from workflows.graph.validation import validate

FILE = Path(auditing.__file__).with_name("audit_package.yaml")


@pytest.mark.parametrize(
    ("max_lines", "verdict", "skipped"), [(1, "flagged", "approve"), (10**6, "approved", "flag")]
)
def test_the_demos_graph_loops_joins_and_decides(attune, monkeypatch, max_lines, verdict, skipped):
    monkeypatch.setattr(library, "PACE_SECONDS", 0)
    importlib.reload(auditing)
    assert validate([FILE]) == loading.load([str(FILE)]) == []

    handle = start("demo.audit_package", package="json", max_lines=max_lines)

    assert (handle.result()["verdict"], handle.result()["polls"]) == (verdict, 3)
    assert record(handle).skipped_tasks == [skipped]
