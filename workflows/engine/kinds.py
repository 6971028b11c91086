"""The engine asks a kind's driver these questions, none of which needs a claim."""

from functools import cache
from typing import Any

from django.utils.module_loading import import_string

from executions.lifecycle.ending import Failure
from executions.models import Execution
from workflows.engine.pictures import Picture
from workflows.engine.resume.rewinds import ResumeRequest, Rewind

_DRIVERS = {
    "action": "workflows.actions.driver.ActionDriver",
    "code": "workflows.code.driver.CodeDriver",
    "graph": "workflows.graph.driver.GraphDriver",
    "dataflow": "workflows.dataflow.driver.DataflowDriver",
}


class BaseDriver:
    def rewind(self, execution: Execution, request: ResumeRequest) -> Rewind:
        """Plan a resume, or raise `ResumeRefused` or `InvalidInput`.

        It is asked for a failed execution, and for a stopped one unless the request is plain.
        It may run in a process that does not have the execution's code.
        """
        raise NotImplementedError

    def picture(self, graph: Any, execution: Execution | None = None) -> Picture | None:
        """A definition's `graph` as nodes and edges, coloured by one of its runs if given."""
        return None

    def allows_retry(self, task: Execution, condition: str, status: str, failure: Failure) -> bool:
        """Whether `condition`, the `only_if` of a task that this driver started, holds."""
        raise NotImplementedError


@cache
def of(kind: str) -> BaseDriver:
    driver: BaseDriver = import_string(_DRIVERS[kind])()
    return driver
