"""Calls a `@step`: its attempts, their outcomes, and the waits between them."""

from __future__ import annotations

import asyncio
from collections.abc import Callable
from datetime import datetime
from functools import partial
from typing import TYPE_CHECKING, Any

from asgiref.sync import async_to_sync

from executions import clock, ledger, values
from executions.ending import Failure
from executions.models import Event
from executions.waiting import Wait
from workflows import history
from workflows.callers import in_thread
from workflows.code import atomic, overrun, replay, rewinding
from workflows.code.overrun import Overrun
from workflows.context import acting_as
from workflows.errors import StepTimeout
from workflows.history import Record
from workflows.retries import is_worth_retrying
from workflows.runtime import connections, uncommitted
from workflows.runtime.claim import Stop

if TYPE_CHECKING:
    from workflows.code.frame import Frame
    from workflows.steps import StepDefinition


def call(
    parent: Frame, step: StepDefinition, args: tuple[Any, ...], kwargs: dict[str, Any]
) -> Record:
    """Returns the step's finished record."""
    parent.refuse_in_transaction(f"the step {step.name}")
    attempts = _Attempts(parent, step, args, kwargs)
    while not attempts.record.is_finished:
        attempts.prepare()
        frame = attempts.open()
        try:
            value = attempts.run(frame)
        except BaseException as error:
            attempts.fail(frame, error)
        else:
            attempts.succeed(frame, value)
    return attempts.record


async def acall(
    parent: Frame, step: StepDefinition, args: tuple[Any, ...], kwargs: dict[str, Any]
) -> Record:
    if not step.is_async or parent.is_atomic:
        return await in_thread(call, parent, step, args, kwargs)
    attempts = _Attempts(parent, step, args, kwargs)
    while not attempts.record.is_finished:
        if attempts.needs_preparing:
            await in_thread(attempts.prepare)
        frame = attempts.open()
        try:
            if frame.claim.middleware:  # it belongs on the thread that runs the step's queries
                finish = partial(attempts.succeed, frame, await in_thread(attempts.run, frame))
            else:
                finish = partial(attempts.encode_and_succeed, frame, await attempts.arun(frame))
        except (asyncio.CancelledError, GeneratorExit):
            raise
        except BaseException as error:
            await in_thread(uncommitted.roll_back)
            await in_thread(attempts.fail, frame, error)
        else:
            await in_thread(finish)
    return attempts.record


class _Attempts:
    def __init__(
        self, parent: Frame, step: StepDefinition, args: tuple[Any, ...], kwargs: dict[str, Any]
    ) -> None:
        self._parent, self._run, self._step = parent, parent.run, step
        self._body = partial(step.function, *args, **kwargs)
        self._mishaps = 0
        arguments = step.signature.bind(args, kwargs)
        self.record = self._run.enter(parent, "step", step.name, arguments, step.check_args)

    @property
    def needs_preparing(self) -> bool:
        return self.record.stored_state is not None or self._run.claim.is_stale

    def prepare(self) -> None:
        """Sit out a back-off, and make sure that the execution may still go on."""
        record = self.record
        if retry_at := record.state.get("retry_at"):
            at = datetime.fromisoformat(retry_at)
            allowed = (
                record.attempt_base + 1 + (self._step.retry.retries if self._step.retry else 0)
            )
            while clock.now() < at:
                self._run.park(
                    record, Wait.retry(at, record.attempts, allowed, record.error_summary), at
                )
            self.record = record._replace(attempts=record.attempts + 1, stored_state=None)
        self._run.claim.check_afresh()
        connections.refresh()

    def open(self) -> Frame:
        frame = self._parent.inner(self.record.open_as("running"))
        self._run.push(frame)
        return frame

    def run(self, frame: Frame) -> Any:
        """Returns the encoded result, or the record that an atomic step has committed."""
        step = self._step
        attempt: Callable[[Frame], Any] = self._attempt
        if middleware := frame.claim.middleware:
            attempt = partial(middleware.wrap, attempt)
        with acting_as(frame):
            if step.timeout is None or step.is_async or step.atomic:
                return attempt(frame)
            return overrun.within(frame, step.timeout, partial(attempt, frame))

    def _attempt(self, frame: Frame) -> Any:
        if self._step.is_async:
            body = partial(uncommitted.refusing, partial(async_to_sync(self.arun), frame))
        else:
            body = partial(uncommitted.refusing, self._body)
        return atomic.run(frame, body) if self._step.atomic else self._encode(body())

    def _encode(self, value: Any) -> str:
        return values.dump(value, f"the result of the step {self._step.name}")

    async def arun(self, frame: Frame) -> Any:
        body = partial(frame.run_async, self._body)
        timeout = self._step.timeout
        return await (body() if timeout is None else overrun.awithin(frame, timeout, body))

    def encode_and_succeed(self, frame: Frame, value: Any) -> None:
        try:
            uncommitted.refuse()
            stored = self._encode(value)
        except Exception as error:
            self.fail(frame, error)
        else:
            self.succeed(frame, stored)

    def succeed(self, frame: Frame, stored: Any) -> None:
        run = self._run
        if frame.is_atomic:  # it has committed its own record
            self.record = stored
            return
        with run.lock:
            if frame.overrun:
                self.fail(frame, Overrun(frame.overrun))
                return
            self._close(frame)
            nested = run.skip_nested(frame.record.step_id)
            self.record = run.commit(frame.record.succeeded(stored, nested))

    def fail(self, frame: Frame, error: BaseException) -> None:
        run, step_id = self._run, frame.record.step_id
        if isinstance(error, Stop) or run.claim.host.is_interruption(error):
            raise error
        with run.lock:
            if frame.overrun is frame and not self._parent.overrun:
                error = StepTimeout(f"{self._step.name} took more than {self._step.timeout:g} s")
            elif frame.overrun:
                raise Overrun(self._parent.overrun or frame.overrun)
            if run.claim.is_interrupted(look=True):
                run.claim.stop()  # it gave up as it was asked to, which is no failure
            self._close(frame)
            if frame.recovers_from(error, self._mishaps):
                self._mishaps += 1
            else:
                failure = replay.failure_of(error, step_id)
                failed = frame.record.failed(failure, run.skip_nested(step_id))
                retryable = is_worth_retrying(error)
                work = partial(self._record_attempt, failed, failure, retryable)
                # Retrying what is inside it may reopen children, which a stop must prevent.
                # Nothing is lost: that failure is recorded, and the replay comes back here.
                self.record = run.transact(work, stopped_too=failure.step_id == step_id)
            if not self.record.is_finished:
                run.go_back_to(step_id)

    def _close(self, frame: Frame) -> None:
        if self._run.claim.unwinding:
            raise Stop  # whatever the step made of the unwinding does not count
        frame.check_returned()
        self._run.pop(frame)

    def _record_attempt(self, failed: Record, failure: Failure, retryable: bool) -> Record:
        claim, policy = self._run.claim, self._step.retry
        ledger.record(
            claim.id,
            claim.lease.root_id,
            Event.Kind.ATTEMPT,
            failure.summary,
            detail=failure.traceback,
            step_id=failed.step_id,
            pass_number=failed.pass_number,
            attempt=failed.attempts,
        )
        delay = policy.delay_after(failed.attempts - failed.attempt_base) if policy else None
        if delay is None or not retryable:
            return failed
        at = clock.after(delay)
        if failed.origin_step_id != failed.step_id:
            history.save(claim.lease, self._run.unwritten(failed))
            if not rewinding.retry_inside(claim.id, failed, at):
                return failed
        waiting = failed._replace(origin_step_id=None, stored_state=None).open_as("waiting")
        return waiting.having(retry_at=at.isoformat())
