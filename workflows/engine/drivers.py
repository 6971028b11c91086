"""What a kind of execution must provide. Claiming, waking, cancelling and the ledger lie below."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache
from typing import TYPE_CHECKING, Any

from django.utils.module_loading import import_string

from executions.lifecycle.ending import Failure
from executions.models import Execution
from workflows.engine.pictures import Picture

if TYPE_CHECKING:
    from workflows.engine.claim import Claim

_DRIVERS = {
    "action": "workflows.actions.driver.ActionDriver",
    "code": "workflows.code.driver.CodeDriver",
    "graph": "workflows.graph.driver.GraphDriver",
    "dataflow": "workflows.dataflow.driver.DataflowDriver",
}


@dataclass(frozen=True)
class ResumeRequest:
    from_step: int | None = None
    #: A result supplied by the operator, from `values.dump`.
    result: str | None = None
    force: bool = False

    @property
    def is_plain(self) -> bool:
        return self.from_step is None and self.result is None


@dataclass(frozen=True)
class Rewind:
    """How one execution goes back so that it can carry on. Nothing changes until `apply`."""

    #: What will run again, in words, for whoever is about to resume.
    reruns: list[str] = field(default_factory=list)
    #: The failed children behind it, which are resumed along with it.
    children: list[int] = field(default_factory=list)
    #: Runs under the tree's lock, before the execution is reopened.
    apply: Callable[[], None] = lambda: None


class Driver:
    def advance(self, claim: Claim) -> None:
        """Run the execution until it ends or parks. An exception that escapes fails it."""
        raise NotImplementedError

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
def driver_for(kind: str) -> Driver:
    driver: Driver = import_string(_DRIVERS[kind])()
    return driver
