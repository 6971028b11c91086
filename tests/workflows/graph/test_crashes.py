import importlib
from contextlib import suppress
from datetime import timedelta
from itertools import count

import pytest
from django.db import transaction

from executions import clock
from executions.db import transactions
from executions.db.jobs import Mode
from executions.lifecycle import leases
from tests.support.graphs import started
from tests.support.runs import status
from tests.support.waiting import PATIENCE_SECONDS, eventually
from workflows import start
from workflows.worker import rescue

MODULE = "tests.workflows.graph.crashing"
TASKS = ["start", *["fork", "one", "many", "many", "meet"] * 2]


@pytest.fixture(autouse=True)
def _definitions():
    importlib.reload(importlib.import_module(MODULE))


class Death(KeyboardInterrupt):
    """Nothing in the runtime catches it."""


def dying_at(fatal, real):
    """Stands in for the way to the database: one write is cut off midway, and none follows."""
    writes, depth = 0, 0

    def run(job):
        nonlocal writes, depth
        if job.mode is Mode.READ or depth:
            return real(job)
        writes, depth = writes + 1, 1
        try:
            with transaction.atomic():
                result = real(job)
                if writes >= fatal:
                    raise Death
            return result
        finally:
            depth = 0

    return run


@pytest.mark.slow
@pytest.mark.any_database
def test_a_worker_that_dies_at_any_write_starts_no_task_twice(attune, monkeypatch):
    for fatal in count(1):
        handle = start("crashing.flow")
        with monkeypatch.context() as patch, suppress(Death):
            patch.setattr(transactions, "_run", dying_at(fatal, transactions._run))
            attune.run_until_idle()
            break
        clock.move(timedelta(minutes=1))
        for lease in leases.expired(10):
            rescue.take_over(lease)

        assert handle.result()["passes"] == 2
        assert started(handle) == TASKS
    assert fatal > 40


def test_a_graph_outlives_real_workers(spawn, tmp_path):
    handle = start("crashing.flow", folder=str(tmp_path))
    for _ in range(2):
        spawn(MODULE).process.wait(PATIENCE_SECONDS)
    spawn(MODULE)

    eventually(lambda: status(handle) == "completed")

    assert started(handle) == TASKS
    assert sorted(file.name for file in tmp_path.iterdir()) == ["0", "1"]
