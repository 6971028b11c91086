"""One attempt of a step: the arguments that it gets, and its outcome as it is stored."""

from __future__ import annotations

import logging
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

from executions import values
from executions.errors import AttuneError
from executions.lifecycle.ending import Failure
from executions.values import changes, secrets
from workflows.code import determinism
from workflows.definitions import callables

if TYPE_CHECKING:
    from workflows.authoring.steps import StepDefinition
    from workflows.code.frame import Frame

Call = tuple[tuple[Any, ...], dict[str, Any], dict[str, Any]]


class Attempt:
    """What the function does to its arguments is stored and then undone. The workflow gets the
    changes from the record, as a replay does."""

    _before: changes.Snapshot | None = None
    _is_on_copies = False

    def __init__(self, frame: Frame, step: StepDefinition, call: Call, can_change: bool) -> None:
        """`call` is the positional and keyword arguments, and all of them by name."""
        self.frame, self.step = frame, step
        if can_change:
            self._before = self._snapshot(call[2])
            # A blocking step that overruns cannot be stopped, and must not reach the originals.
            if step.timeout is not None and not step.is_async:
                with suppress(Exception):
                    call = self._before.copy_of(call)
                    self._before, self._is_on_copies = self._snapshot(call[2]), True
        self.body = partial(step.function, *call[0], **call[1])

    def encode(self, result: Any) -> str:
        step = self.step
        if self._before is None:
            return values.dump_result(result, f"the result of the step {step.name}")
        return changes.dump(result, self._before, step.name, step.check_args, self._warn)

    def with_changes(self, failure: Failure) -> Failure:
        """For a last attempt, whose changes a handler sees as it would in plain Python."""
        step, before = self.step, self._before
        if before is None or (self.frame.overrun and not step.is_async):
            return failure
        try:
            stored = changes.dump_with_error(
                failure.stored, before, step.name, step.check_args, self._warn
            )
        except AttuneError as error:
            self._warn(f"What it did to its arguments was undone: {error}")
            return failure
        return replace(failure, stored=stored)

    def undo(self) -> None:
        if self._before is not None and not self._is_on_copies:
            self._before.undo()

    def _snapshot(self, arguments: dict[str, Any]) -> changes.Snapshot:
        module = callables.named(self.step.function).__module__ or ""
        left_out = determinism.unstorable_receiver(arguments)
        return changes.Snapshot(arguments, module.partition(".")[0], left_out)

    def _warn(self, message: str) -> None:
        claim, record = self.frame.claim, self.frame.record
        source = record.step_id, record.pass_number, record.attempts
        claim.log_buffer.log(claim.lease, source, logging.WARNING, secrets.mask(message))
