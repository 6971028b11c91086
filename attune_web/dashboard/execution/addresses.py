"""Parses and writes addresses, by which URLs and scripts name an execution or a step."""

import re
from dataclasses import dataclass
from typing import Self

from executions.errors import InvalidInput
from workflows.models import WorkflowStep

_ADDRESS = re.compile(r"([0-9]{1,15})(?:\.([0-9]{1,9})(?:\.([0-9]{1,9}))?)?")


@dataclass(frozen=True)
class Address:
    """`12` is an execution and `12.3` its step 3. `12.3.1` is step 3 of its set-aside pass 1."""

    execution_id: int
    #: 0 for the execution, or for a whole pass.
    step_id: int = 0
    superseded: int = 0

    @classmethod
    def parse(cls, text: str) -> Self:
        if not (found := _ADDRESS.fullmatch(text)):
            raise InvalidInput(f"{text[:40]!r} is not an execution's id, or one such as 12.3")
        return cls(*(int(part or 0) for part in found.groups()))

    @classmethod
    def of(cls, step: WorkflowStep) -> Self:
        return cls(step.execution_id, step.step_id, step.superseded)

    def __str__(self) -> str:
        parts = (self.execution_id, self.step_id, self.superseded)
        return ".".join(map(str, parts[: 3 if self.superseded else 2 if self.step_id else 1]))

    def step(self) -> WorkflowStep | None:
        """The step without its values, which load when they are asked for."""
        steps = WorkflowStep.all_passes.without_values().filter(
            execution=self.execution_id, superseded=self.superseded, step_id=self.step_id
        )
        return next(iter(steps), None) if self.step_id else None
