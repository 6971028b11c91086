"""A workflow's body, or one attempt of one of its steps, as the caller of further steps."""

from __future__ import annotations

import asyncio
import logging
import threading
import time
import uuid
import weakref
from collections.abc import Awaitable, Callable
from datetime import datetime
from typing import TYPE_CHECKING, Any, NoReturn, Self, TypeVar

from executions.errors import AttuneError
from workflows.code import asyncio_timeouts, children, stepping, waits
from workflows.code.overrun import Overrun
from workflows.code.run import Run
from workflows.context.base import Launch, in_thread
from workflows.context.execution import ExecutionContext
from workflows.engine import awaiting
from workflows.engine.history import Record
from workflows.engine.log_buffer import LogSource
from workflows.errors import OverlappingSteps

if TYPE_CHECKING:
    from workflows.authoring.steps import StepDefinition
    from workflows.authoring.waits import Question

T = TypeVar("T")

logger = logging.getLogger("attune.worker")

#: Code that catches the unwinding this many times is in a loop that it will never leave.
SWALLOWED_STOPS = 1_000

_BODY = Record(0, None, "", "")


class Frame(ExecutionContext):
    is_durable = True
    #: The asyncio timeout, by name, that its call in progress stands in.
    timed_by: str | None = None

    def __init__(self, run: Run, parent: Frame | None = None, record: Record = _BODY) -> None:
        super().__init__(run.claim)
        self.run = run
        self.parent = parent
        self.record = record
        self.is_timed = self.is_atomic = self.closed = False
        #: The step whose timeout has passed: this one, or one that it stands in.
        self.overrun: Frame | None = None
        self._turn = threading.Lock()
        #: The async calls that have been made and have not begun, by ticket.
        self._unawaited: dict[object, tuple[str, weakref.ref[Awaitable[Any]]]] = {}
        self._stops = 0
        self.reopened()

    def reopened(self) -> None:
        #: Whether the history does not show it as running yet.
        self.dirty = True
        self.opened_at = time.monotonic()

    def check(self) -> None:
        self.give_up_if_overrun()
        if self.claim.unwinding:
            self._stops += 1
            if self._stops > SWALLOWED_STOPS:
                self._abandon()
        elif self.closed:
            self.refuse_overlap("a step")
        self.claim.check()

    def check_parent(self) -> None:
        if self.parent:
            self.parent.check()

    def give_up_if_overrun(self) -> None:
        if self.overrun:
            raise Overrun(self.overrun)

    def give_up_if_told(self) -> None:
        self.give_up_if_overrun()
        super().give_up_if_told()

    def _abandon(self) -> NoReturn:
        if self.claim.host.has_threads:
            logger.error(
                "%s catches BaseException in a loop, so it cannot be unwound; its thread is lost.",
                self.claim.actor,
            )
            self.claim.release()
            threading.Event().wait()
        self.claim.stop()

    # What `current()` shows

    @property
    def step_id(self) -> int | None:
        return self.record.step_id or None

    @property
    def step_name(self) -> str | None:
        return self.record.name if self.parent else None

    @property
    def attempt(self) -> int:
        return self.record.attempts if self.parent else super().attempt

    @property
    def idempotency_key(self) -> str:
        if not self.parent:
            return super().idempotency_key
        record = self.record
        call = f"{record.pass_number} {record.step_id} {record.fingerprint} {record.name}"
        return str(uuid.uuid5(uuid.UUID(self.claim.row.uid), call))

    @property
    def is_cancelled(self) -> bool:
        return self.overrun is not None or super().is_cancelled

    def progress(self, done: float, total: float | None) -> None:
        if not self.parent:
            super().progress(done, total)
            return
        self.record = self.record._replace(progress_done=done, progress_total=total)
        self.dirty = True

    def log_source(self) -> LogSource | None:
        if self.run.is_replaying or self.claim.unwinding or self.closed:
            return None
        if not self.parent:
            return super().log_source()
        return self.step_id, self.record.pass_number, self.attempt

    # One call at a time

    @property
    def busy(self) -> bool:
        return self._turn.locked()

    def turn(self, what: str) -> Self:
        if self._unawaited:
            self._refuse_unawaited(has_returned=False)
        if not self._turn.acquire(blocking=False):
            self.refuse_overlap(what)
        return self

    def __enter__(self) -> None:
        pass

    def __exit__(self, kind: type[BaseException] | None, *rest: object) -> None:
        self.timed_by = None
        self._turn.release()
        if kind is not None:
            # The error may skip the lines that would have awaited them, which is no mistake.
            self._unawaited.clear()
        if kind is asyncio.CancelledError and not self.claim.unwinding:
            problem = "asyncio cancelled a step, which no replay could repeat; give it a `timeout`"
            self.run.abort(AttuneError(problem))

    def refuse_overlap(self, what: str) -> NoReturn:
        self.run.abort(
            OverlappingSteps(
                f"{what} ran in a second task or thread, but the steps of a workflow run one at "
                "a time. For parallel work, start children and use `gather` or `map`."
            )
        )

    def check_returned(self) -> None:
        if self.busy and not self.overrun:
            self.refuse_overlap("a step")
        if self._unawaited:
            self._refuse_unawaited(has_returned=True)

    def refuse_stray_call(self, what: str) -> None:
        if not self.closed and self.claim.has_lease:
            self.refuse_overlap(what)

    def joins_transaction(self) -> bool:
        """Whether a start or an operation is part of a step's transaction, and so not a step."""
        return self.parent is not None and (self.is_atomic or awaiting.in_transaction())

    def refuse_in_transaction(self, what: str) -> None:
        if self.is_atomic or awaiting.in_transaction():
            where = f"the atomic step {self.record.name}" if self.is_atomic else "a transaction"
            raise AttuneError(f"{what} must commit by itself, so it cannot be inside {where}")

    # Every async call is awaited

    def must_await(self, ticket: object, what: str, coroutine: Awaitable[Any]) -> None:
        self._unawaited[ticket] = what, weakref.ref(coroutine)

    def awaited(self, ticket: object) -> None:
        self._unawaited.pop(ticket, None)
        self.timed_by = asyncio_timeouts.around_this_task()

    def _refuse_unawaited(self, *, has_returned: bool) -> None:
        """Until it returns, the code may yet await a coroutine that it still holds."""
        if self.overrun:  # it has been left behind, and must not bring the next attempt down
            return
        for what, coroutine in tuple(self._unawaited.values()):
            if has_returned or coroutine() is None:
                where = f"the step {self.record.name}" if self.parent else "the workflow"
                self.run.abort(AttuneError(f"{where} called {what} but never awaited it"))

    # What the public functions do

    def step(self, step: StepDefinition, args: tuple[Any, ...], kwargs: dict[str, Any]) -> Any:
        return stepping.call(self, step, args, kwargs)

    def start(self, launch: Launch) -> list[int]:
        return super().start(launch) if self.joins_transaction() else children.start(self, launch)

    def call(self, launch: Launch) -> Any:
        return children.call(self, launch)

    def wait(self, ids: list[int], timeout: float | None, return_exceptions: bool) -> list[Any]:
        return children.wait(self, ids, timeout, return_exceptions)

    def operate(self, name: str, arguments: dict[str, Any], work: Callable[[str], T]) -> T:
        if self.joins_transaction():
            return super().operate(name, arguments, work)
        result: T = children.operate(self, name, arguments, work)
        return result

    def sleep(self, until: float | datetime) -> None:
        waits.sleep(self, until)

    def receive(self, question: Question) -> Any:
        return waits.receive(self, question)

    def patched(self, label: str) -> bool:
        return waits.patched(self, label)

    async def astep(
        self, step: StepDefinition, args: tuple[Any, ...], kwargs: dict[str, Any]
    ) -> Any:
        return await stepping.acall(self, step, args, kwargs)

    async def acall(self, launch: Launch) -> Any:
        return await in_thread(self.call, launch)

    async def await_all(
        self, ids: list[int], timeout: float | None, return_exceptions: bool
    ) -> list[Any]:
        return await in_thread(self.wait, ids, timeout, return_exceptions)

    async def asleep(self, until: float | datetime) -> None:
        await in_thread(self.sleep, until)

    def inner(self, record: Record) -> Frame:
        return Frame(self.run, self, record)
