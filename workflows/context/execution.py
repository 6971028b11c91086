"""An action runs in this context, which has a claim and records no steps. Workflows extend it."""

import asyncio
import time
import uuid
from collections.abc import Awaitable, Callable
from contextlib import AbstractContextManager
from datetime import datetime
from functools import partial
from typing import Any, TypeVar

from django.conf import settings
from django.db import connection

from executions import values
from executions.db.failures import is_timeout, is_transient
from executions.event_loop import in_event_loop
from executions.lifecycle.creation import Origin
from executions.lifecycle.outcomes import Outcome
from executions.values.exceptions import frozen
from workflows import connections
from workflows.connections import uncommitted
from workflows.context.active import activate
from workflows.context.base import Context, seconds_until
from workflows.context.requests import GroupRequest, Settled, StartRequest
from workflows.engine import starting
from workflows.engine.claims.claim import Claim
from workflows.engine.claims.log_buffer import LogSource
from workflows.engine.claims.publishing import Publication
from workflows.engine.starting import Start
from workflows.eventloop import executors, inbox
from workflows.eventloop.bridges import in_thread

T = TypeVar("T")

#: How often one attempt is run again because the database failed under its own queries.
DATABASE_FAILURES = 10
SLEEP_SLICE_SECONDS = 0.1


class ExecutionContext(Context):
    claim: Claim

    def __init__(self, claim: Claim) -> None:
        self.claim = claim

    @property
    def is_closed(self) -> bool:
        """Whether its attempt has an outcome."""
        return False

    @property
    def has_timed_out(self) -> bool:
        """Whether it is a step that has run out of time, or stands in one that has."""
        return False

    @property
    def is_called_off(self) -> bool:
        """Whether it is a member of a group that has failed fast."""
        return False

    @property
    def is_busy(self) -> bool:
        """Whether it has a step of its own under way, which is then the one to interrupt."""
        return False

    @property
    def step_id(self) -> int | None:
        return None

    @property
    def attempt(self) -> int:
        return self.claim.row.attempt

    @property
    def idempotency_key(self) -> str:
        return str(uuid.UUID(self.claim.row.uid))

    @property
    def is_cancelled(self) -> bool:
        return self.claim.is_interrupted(afresh=not in_event_loop())

    def progress(self, done: float, total: float | None) -> None:
        self.claim.log_buffer.progress(done, total)

    def publish(self, publication: Publication) -> None:
        self.claim.log_buffer.published.add(publication)

    def log_source(self) -> LogSource | None:
        return None, None, self.attempt

    def sleep(self, until: float | datetime) -> None:
        connections.give_back()
        end = time.monotonic() + seconds_until(until)
        while (left := end - time.monotonic()) > 0:
            time.sleep(min(left, SLEEP_SLICE_SECONDS))
            self.give_up_if_told()

    async def asleep(self, until: float | datetime) -> None:
        await _give_back()
        await super().asleep(until)

    async def agroup(self, request: GroupRequest) -> list[Settled]:
        await _give_back()
        return await super().agroup(request)

    async def acall(self, request: StartRequest) -> Any:
        await _give_back()
        return await super().acall(request)

    async def await_all(
        self, ids: list[int], timeout: float | None, return_exceptions: bool
    ) -> list[Any]:
        await _give_back()
        return await super().await_all(ids, timeout, return_exceptions)

    async def _await_any(self, ids: list[int], timeout: float | None) -> list[Outcome]:
        await _give_back()
        return await super()._await_any(ids, timeout)

    def give_up_if_told(self) -> None:
        if self.claim.is_interrupted():
            self.claim.stop()

    def check_returned(self) -> None:
        """Called when its code has returned."""

    def run_definition(self) -> Any:
        """Call the execution's own function, in this context."""
        body = self._prepare_call()
        with activate(self):
            return self.run_blocking(body)

    async def arun_definition(self) -> Any:
        row, executor = self.claim.row, executors.current()
        may_query = row.unconverted or values.may_query(row.stored_parameters)
        body = await in_thread(self._prepare_call) if may_query else self._prepare_call()
        clean = list(settings.DATABASES)
        if executor.has_thread:
            clean = await in_thread(uncommitted.clean)
        try:
            result = await self.run_async(body)
        except GeneratorExit:
            raise
        except BaseException:
            if executor.has_thread:
                await in_thread(uncommitted.roll_back, clean)
            raise
        if executor.has_thread:
            await in_thread(uncommitted.refuse, clean)
        return result

    def _prepare_call(self) -> Callable[[], Any]:
        definition = self.claim.definition
        return definition.prepare_call(self.claim.parameters(), self.claim.row.stored_parameters)

    def run_blocking(self, body: Callable[[], T]) -> T:
        """Call user code on this thread, which it must leave with no transaction open."""
        try:
            return uncommitted.refusing(body)
        except Exception as error:
            frozen.allow_traceback(error)
            raise

    async def run_async(self, body: Callable[[], Awaitable[T]]) -> T:
        """Await user code in this context, cancelling it if it is told to give up."""
        task, loop = asyncio.current_task(), asyncio.get_running_loop()
        assert task is not None
        inside, cancelled = True, False

        def cancel() -> None:
            nonlocal cancelled
            if inside and not cancelled and not self.is_busy and self.is_cancelled:
                cancelled = task.cancel()

        try:
            with self.claim.interruptible(partial(inbox.post, loop, cancel)), activate(self):
                self.give_up_if_told()
                try:
                    result = await body()
                except Exception as error:
                    frozen.allow_traceback(error)
                    raise
                self.check_returned()
                return result
        except asyncio.CancelledError as error:
            self.give_up_if_told()
            if task.cancelling():
                raise
            raise RuntimeError("it awaited a task that had been cancelled") from error
        finally:
            inside = False
            if cancelled:
                task.uncancel()

    def recovers_from(self, error: BaseException, database_failures: int) -> bool:
        """Whether the database was to blame, and is back. That uses up no retry."""
        if database_failures >= DATABASE_FAILURES or not _is_database_failure(error):
            return False
        connections.refresh(force=True)
        time.sleep(0.01 * database_failures)
        self.claim.read_status()
        self.claim.check()
        return True

    def _create(self, starts: list[Start], awaited: bool = False) -> list[int]:
        def create() -> list[int]:
            origin = Origin(self.claim.id, self.step_id, awaited)
            return [one.id for one in starting.create(starts, origin)]

        try:
            return self.claim.write(create, stopped_too=True)
        except Exception:
            self.claim.read_status()
            self.give_up_if_told()
            raise

    def _idle(self) -> AbstractContextManager[Any]:
        if not in_event_loop():
            connections.give_back()
        return self.claim.host.idle(self.claim.lease)


async def _give_back() -> None:
    if executors.current().has_thread:
        await in_thread(connections.give_back)


def _is_database_failure(error: BaseException) -> bool:
    """Whether our database failed. The code's own timeouts and other databases do not count."""
    is_ours = len(settings.DATABASES) == 1 or connection.errors_occurred
    return is_transient(error) and not is_timeout(error) and is_ours
