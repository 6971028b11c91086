"""Short ways to look at a graph's run."""

import pytest

from tests.support.runs import children
from workflows import ExecutionFailed
from workflows.models import WorkflowExecution


def record(handle):
    return WorkflowExecution.objects.get(id=handle.id)


def started(handle):
    """The names of the tasks, once for each execution, in the order of starting."""
    return [child.workflow_task["task_name"] for child in children(handle)]


def task(handle, name, index=None):
    """The latest execution of a task."""
    return [
        child
        for child in children(handle)
        if (child.workflow_task["task_name"], child.workflow_task["task_index"]) == (name, index)
    ][-1]


def failure(handle):
    """Wait for a run that must not complete, and return its error."""
    with pytest.raises(ExecutionFailed) as caught:
        handle.result()
    return caught.value.error
