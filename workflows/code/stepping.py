"""Calls a `@step`: its attempts, their outcomes, and the waits between them."""

from __future__ import annotations

import asyncio
from collections.abc import Callable
from datetime import datetime
from functools import partial
from typing import TYPE_CHECKING, Any

from executions import clock, ledger
from executions.lifecycle.ending import Failure
from executions.lifecycle.waiting import Wait
from executions.models import Event
from executions.values import changes
from workflows import connections
from workflows.code import asyncio_timeouts, atomic, overrun, replay, rewinding
from workflows.code.attempt import Attempt
from workflows.code.overrun import Overrun
from workflows.code.run import NeedsThread
from workflows.connections import uncommitted
from workflows.context.active import activate
from workflows.context.base import in_thread, to_completion
from workflows.definitions.retries import is_worth_retrying
from workflows.engine import history
from workflows.engine.claim import Stop
from workflows.engine.history import Record
from workflows.errors import StepTimeout

if TYPE_CHECKING:
    from workflows.authoring.steps import StepDefinition
    from workflows.code.frame import Frame


def call(parent: Frame, step: StepDefinition, args: tuple[Any, ...], kwargs: dict[str, Any]) -> Any:
    attempts = _finish(parent, step, args, kwargs)
    return replay.outcome(parent.run, attempts.record, attempts.arguments)


async def acall(
    parent: Frame, step: StepDefinition, args: tuple[Any, ...], kwargs: dict[str, Any]
) -> Any:
    if step.is_async and not parent.is_atomic:
        attempts = await _afinish(parent, step, args, kwargs)
    else:
        attempts = await in_thread(_finish, parent, step, args, kwargs)
    return await replay.aoutcome(parent.run, attempts.record, attempts.arguments)


def _finish(
    parent: Frame, step: StepDefinition, args: tuple[Any, ...], kwargs: dict[str, Any]
) -> _Attempts:
    parent.refuse_in_transaction(f"the step {step.name}")
    attempts = _Attempts(parent, step, args, kwargs)
    while not attempts.record.is_finished:
        attempts.prepare()
        attempt = attempts.open()
        try:
            value = attempts.run(attempt)
        except BaseException as error:
            attempts.fail(attempt, error)
        else:
            attempts.succeed(attempt, value)
    return attempts


async def _afinish(
    parent: Frame, step: StepDefinition, args: tuple[Any, ...], kwargs: dict[str, Any]
) -> _Attempts:
    try:
        attempts = _Attempts(parent, step, args, kwargs, can_query=False)
    except NeedsThread:
        attempts = await in_thread(_Attempts, parent, step, args, kwargs)
    while not attempts.record.is_finished:
        if attempts.needs_preparing:
            await in_thread(attempts.prepare)
        attempt = attempts.open()
        try:
            if parent.claim.middleware:  # it belongs on the thread that runs the step's queries
                finish = partial(attempts.succeed, attempt, await in_thread(attempts.run, attempt))
            else:
                finish = partial(attempts.encode_and_succeed, attempt, await attempts.arun(attempt))
        except (asyncio.CancelledError, GeneratorExit):
            raise
        except BaseException as error:
            await in_thread(uncommitted.roll_back)
            await in_thread(attempts.fail, attempt, error)
        else:
            await in_thread(finish)
    return attempts


class _Attempts:
    def __init__(
        self,
        parent: Frame,
        step: StepDefinition,
        args: tuple[Any, ...],
        kwargs: dict[str, Any],
        can_query: bool = True,
    ) -> None:
        self._parent, self._run, self._step = parent, parent.run, step
        self._database_failures = 0
        named = step.signature.bind(args, kwargs)
        self._call = args, kwargs, named
        #: By name, if the step could change them.
        self.arguments = named if changes.can_change(named) else None
        self.record = self._run.enter(parent, "step", step.name, named, step.check_args, can_query)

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
                asyncio_timeouts.refuse(self._parent, f"the retry_delay of {record.name}")
                self._run.park(
                    record, Wait.retry(at, record.attempts, allowed, record.error_summary), at
                )
            self.record = record._replace(attempts=record.attempts + 1).without("retry_at")
        self._run.claim.check_afresh()
        connections.refresh()

    def open(self) -> Attempt:
        frame = self._parent.inner(self.record.open_as("running"))
        attempt = Attempt(frame, self._step, self._call, self.arguments is not None)
        self._run.push(frame)
        return attempt

    def run(self, attempt: Attempt) -> Any:
        """Returns the encoded result, or the record that an atomic step has committed."""
        step, frame = self._step, attempt.frame
        work: Callable[[Frame], Any] = partial(self._work, attempt)
        if middleware := frame.claim.middleware:
            work = partial(middleware.wrap, work)
        with activate(frame):
            if step.timeout is None or step.is_async or step.atomic:
                return work(frame)
            return overrun.within(frame, step.timeout, partial(work, frame))

    def _work(self, attempt: Attempt, frame: Frame) -> Any:
        step = self._step
        body = partial(to_completion, self.arun, attempt) if step.is_async else attempt.body
        if step.atomic:
            return atomic.run(attempt, partial(frame.run_blocking, body))
        return attempt.encode(frame.run_blocking(body))

    async def arun(self, attempt: Attempt) -> Any:
        frame, timeout = attempt.frame, self._step.timeout
        body = partial(frame.run_async, attempt.body)
        return await (body() if timeout is None else overrun.awithin(frame, timeout, body))

    def encode_and_succeed(self, attempt: Attempt, value: Any) -> None:
        try:
            uncommitted.refuse()
            stored = attempt.encode(value)
        except Exception as error:
            self.fail(attempt, error)
        else:
            self.succeed(attempt, stored)

    def succeed(self, attempt: Attempt, stored: Any) -> None:
        run, frame = self._run, attempt.frame
        if frame.is_atomic:  # it has committed its own record
            self.record = stored
        else:
            with run.lock:
                if frame.overrun:
                    self.fail(attempt, Overrun(frame.overrun))
                    return
                self._close(frame)
                record = run.finish_nested(frame, self._step.function)
                self.record = run.commit(record.succeeded(stored))
        attempt.undo()

    def fail(self, attempt: Attempt, error: BaseException) -> None:
        run, frame = self._run, attempt.frame
        step_id = frame.record.step_id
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
            if frame.recovers_from(error, self._database_failures):
                self._database_failures += 1
            else:
                failure = replay.failure_of(error, step_id)
                record = run.finish_nested(frame, self._step.function, failure)
                failed = record.failed(attempt.with_changes(failure))
                retryable = is_worth_retrying(error)
                work = partial(self._record_attempt, failed, failure, retryable)
                # Retrying what is inside it may reopen children, which a stop must prevent.
                # Nothing is lost: that failure is recorded, and the replay comes back here.
                self.record = run.transact(work, stopped_too=failure.step_id == step_id)
            attempt.undo()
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
        waiting = failed._replace(origin_step_id=None, stored_error=failure.stored)
        return waiting.without("cause").open_as("waiting").having(retry_at=at.isoformat())
