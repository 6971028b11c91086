"""Short ways to look at what a run has left in the database."""

import pytest

from executions.models import Event, Execution
from tests.support.waiting import PATIENCE_SECONDS, eventually
from workflows import ExecutionFailed
from workflows.engine import awaiting
from workflows.models import WorkflowStep


def row(handle):
    return Execution.objects.get(id=handle.id)


def status(handle):
    return row(handle).status


def reaches(handle, *statuses):
    eventually(lambda: status(handle) in statuses)
    return row(handle)


def steps(handle, *columns):
    """The steps in force, as tuples of these columns, or as plain values of one."""
    found = WorkflowStep.objects.filter(execution=handle.id).order_by("step_id")
    return list(found.values_list(*columns, flat=len(columns) == 1) if columns else found)


def children(handle):
    return list(Execution.objects.filter(parent=handle.id).order_by("id"))


def events(handle, kind):
    return list(Event.objects.filter(execution=handle.id, kind=kind).order_by("id"))


def failure(handle):
    """Wait for a run that must not complete, and return the `ExecutionFailed`."""
    with pytest.raises(ExecutionFailed) as raised:
        handle.result(timeout=None if awaiting.stand_in.get() else PATIENCE_SECONDS)
    return raised.value


def is_released(handle):
    return row(handle).lease_owner is None
