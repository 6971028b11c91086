"""A claim is how a driver writes, parks and ends its execution, always under the lease."""

import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from datetime import datetime
from functools import partial
from typing import Any, NoReturn, ParamSpec, Protocol, TypeVar

from django.db import Error

from executions import clock, db, notifier, values
from executions.conf import conf
from executions.db.failures import is_transient
from executions.db.jobs import Mode
from executions.errors import AttuneError
from executions.lifecycle import ending, leases, waiting
from executions.lifecycle.ending import Completion, Failure
from executions.lifecycle.leases import Claimed, Lease, LeaseLost
from executions.lifecycle.outcomes import Reopened
from executions.lifecycle.waiting import Wait
from executions.models import Execution
from executions.statuses import Status
from workflows import connections
from workflows.definitions import registry
from workflows.definitions.base import Definition
from workflows.engine import attempts, history, retry_if
from workflows.engine.claims.drafts import Draft
from workflows.engine.claims.host import Host
from workflows.engine.claims.log_buffer import LogBuffer
from workflows.errors import UnknownWorkflow
from workflows.eventloop import executors
from workflows.eventloop.bridges import in_thread

T = TypeVar("T")
P = ParamSpec("P")

#: A step may begin without asking the database if the status was confirmed this recently.
FRESH_SECONDS = 0.005


class Stop(BaseException):
    """Unwinds an execution that has parked or may not go on. Catching it changes nothing."""


class Recorder(Protocol):
    def drafts(self) -> list[Draft]:
        """The steps whose writing has been put off. The host calls it from its own thread."""


class Claim:
    """One worker's hold on an execution, from taking the lease until the driver returns.

    It knows the status that was last seen, and raises `Stop` once the code may not go on. If the
    execution parks and lingers, the same claim takes its next lease.
    """

    def __init__(self, row: Claimed, host: Host) -> None:
        self.host = host
        self.id = row.id
        self.log_buffer = LogBuffer()
        #: Each middleware that wraps this claim and its steps, with what it captured.
        self.middleware: list[tuple[Any, Any]] = []
        self.recorder: Recorder | None = None
        #: An error that ends the execution without its code having a say.
        self.fatal: BaseException | None = None
        #: Once set, whatever user code returns or raises is ignored.
        self.unwinding = False
        #: Whether its worker is shutting down, or has given up on the database.
        self.leaving = False
        #: What it failed with, once that has been recorded.
        self.error: BaseException | None = None
        #: Whether its driver has returned.
        self.is_over = False
        self._interrupters: set[Callable[[], None]] = set()
        self._lock = threading.Lock()
        self.take(row)

    def take(self, row: Claimed) -> None:
        """Go on under the lease of this newly claimed row."""
        with self._lock:
            self.row = row
            self.lease = row.lease
            self.has_lease = True
            #: The status that was last seen, or None if the lease is lost.
            self.status: str | None = Status.RUNNING
            self._interrupted = False
        self.confirmed(row.claimed_at)
        self.host.took(self)

    @property
    def actor(self) -> str:
        """The execution's name in the ledger and in logs."""
        return f"{self.row.action_ref} #{self.id}"

    @property
    def definition(self) -> Definition:
        if definition := registry.find(self.row.action_ref):
            return definition
        raise UnknownWorkflow(f"no workflow or action is named {self.row.action_ref!r}")

    @property
    def may_have_history(self) -> bool:
        """False under an execution's first lease, which saves a query for its steps."""
        return self.row.token > 1

    def parameters(self) -> dict[str, Any]:
        """The execution's parameters, converted here if its starter lacked the code."""
        loaded: dict[str, Any] = self.guard(values.load, self.row.stored_parameters)
        if self.row.unconverted:
            loaded = self.definition.convert(loaded, ignore_unknown=True)
            # Its starter had only primary keys, and could not tell of which models.
            self.log_buffer.labels.add_instances(loaded)
        return loaded

    # Whether it may go on

    def check(self) -> None:
        """Raise `Stop` if it is known that no further step may begin."""
        if self.unwinding or self.leaving or self.status != Status.RUNNING:
            self.stop()

    def check_afresh(self) -> None:
        """As `check`, asking the database first unless it has just answered."""
        if self.is_stale:
            self.read_status()
        self.check()

    async def acheck_afresh(self) -> None:
        if self.is_stale:
            asked_at, lease = time.monotonic(), self.lease
            if found := await self.host.together(_standings, lease, Mode.READ):
                self.observe(lease, found[0])
                self.confirmed(asked_at)
            else:
                await in_thread(self.read_status)
        self.check()

    def check_deadline(self) -> None:
        """Stop if its timeout, or an ancestor's, passed while no worker looked."""
        if self.row.any_overdue and self.guard(db.read, lambda: attempts.overdue_above(self.id)):
            self.write(lambda: attempts.time_out_overdue(self.lease.root_id), stopped_too=True)
            self.stop()

    def abort(self, error: BaseException) -> NoReturn:
        """Unwind the code, and have the driver fail the execution with this error."""
        if not self.unwinding:
            self.fatal = error
        self.stop()

    def stop(self) -> NoReturn:
        self.unwinding = True
        raise Stop

    @property
    def is_stale(self) -> bool:
        """Whether a cancel or pause could have come since the database last answered."""
        return (
            time.monotonic() - self._answered_at > FRESH_SECONDS
            or notifier.last_heard[notifier.Topic.STOPPED] >= self._asked_at
        )

    def confirmed(self, asked_at: float) -> None:
        """Note that the database has just answered a question that was put at `asked_at`."""
        self._asked_at, self._answered_at = asked_at, time.monotonic()

    def read_status(self) -> None:
        """Learn the status from the database."""
        if self.has_lease and not self.unwinding:
            asked_at, lease = time.monotonic(), self.lease
            self.observe(lease, self.guard(db.read, lambda: leases.standing([lease]))[lease])
            self.confirmed(asked_at)

    def observe(self, lease: Lease, status: str | None) -> None:
        """Take in the status found under a lease. Any thread may call this."""
        with self._lock:
            if lease != self.lease or not self.has_lease or status == Status.RUNNING:
                return
            self.status = status
            self.has_lease = status is not None
            # Under a lease, waiting is for the retry after a timeout.
            gives_up = status in (None, Status.CANCELLED, Status.TIMEOUT, Status.WAITING)
            self._interrupted |= gives_up
        if status is None:
            self.host.let_go(lease)
        elif gives_up:
            self.host.gave_up_on(lease)
        self.check_interruptions()

    def interrupt(self) -> None:
        """Ask the code in flight to give up."""
        self._interrupted = True
        self.check_interruptions()

    def check_interruptions(self) -> None:
        """Have async code in flight look whether it must give up."""
        for interrupter in tuple(self._interrupters):
            interrupter()

    def is_interrupted(self, afresh: bool = False) -> bool:
        """Whether the code in flight should give up. With `afresh`, it may make a query."""
        if afresh and not self._interrupted and self.is_stale:
            with suppress(Stop):
                self.read_status()
        return self._interrupted

    @contextmanager
    def interruptible(self, interrupter: Callable[[], None]) -> Iterator[None]:
        """While inside, `check_interruptions` calls this function, from any thread."""
        self._interrupters.add(interrupter)
        try:
            yield
        finally:
            self._interrupters.remove(interrupter)

    # Writing

    def guard(self, call: Callable[P, T], *args: P.args, **kwargs: P.kwargs) -> T:
        """Make a call, and raise `Stop` if it finds the lease lost or the database gone."""
        try:
            return call(*args, **kwargs)
        except LeaseLost:
            self.observe(self.lease, None)
        except Error as error:
            if not is_transient(error):
                raise
            self.leaving = True
        self.stop()

    def guard_strictly(self, call: Callable[P, T], *args: P.args, **kwargs: P.kwargs) -> T:
        """As `guard`, for calls that a workflow's code is waiting on.

        The code may catch an `AttuneError`. Any other error fails the execution, since a replay
        would not raise it again.
        """
        try:
            return self.guard(call, *args, **kwargs)
        except (AttuneError, Reopened):
            raise
        except Exception as error:
            self.abort(error)

    def write(self, work: Callable[[], T], *, stopped_too: bool = False, tree: bool = True) -> T:
        """Run `work` in a transaction, under the lease and, with `tree`, the tree's lock.

        If the execution has been cancelled or paused, `Stop` is raised instead, unless
        `stopped_too`. `work` may run more than once, so it changes nothing but the database.
        """
        lease, asked_at = self.lease, time.monotonic()

        def fenced() -> tuple[str, list[T]]:
            status = leases.hold(lease)
            return status, [work()] if stopped_too or status == Status.RUNNING else []

        trees = [lease.root_id] if tree else []
        status, done = self.guard(lambda: db.write(fenced, trees))
        self.observe(lease, status)
        self.confirmed(asked_at)
        return done[0] if done else self.stop()

    def drafts(self) -> list[Draft]:
        return self.recorder.drafts() if self.recorder and self.has_lease else []

    def flush_log(self) -> None:
        if self.has_lease:
            self.log_buffer.flush(self.lease)

    # Parking and ending

    def park(
        self,
        wait: Wait,
        until: datetime | None = None,
        *,
        steps: Sequence[history.Record] = (),
        linger: bool = False,
    ) -> None:
        """Wait to be woken, or for `until`. `steps` commit together with the parking.

        If this returns, the execution is running again, and must look whether what it waits for
        has come. Otherwise it raises `Stop`, and a later claim advances it from what is stored.
        """
        self.check()
        self.guard(self.log_buffer.flush, self.lease)
        lease = self.lease
        # Middleware must be left at a wait and entered anew, which takes unwinding the code.
        may_linger = linger and not self.middleware and _may_end_soon(wait, until)
        slot = self.host.linger_slot_for(lease) if may_linger else None

        def park() -> bool:
            history.save(lease, steps)
            return waiting.park(lease, wait, until)

        parked = False
        try:
            parked = self.write(park, tree=False)
        finally:
            if slot and not parked and (unwanted := slot.leave()):
                # The commit's fate was unknown, but it had happened, and this is the next claim.
                self._let_go()
                self.take(unwanted)
        if parked:
            self._let_go()
            self.take((slot and slot.wait()) or self.stop())
            self.check_deadline()
            connections.refresh()

    def complete(self, result: Any, *, keep_if_stopped: bool = False) -> None:
        """End with a result. If it has been stopped meanwhile, it stays so."""
        stored = values.dump(result, f"the result of {self.row.action_ref}")
        lease = self.lease
        self.guard(self.log_buffer.flush, lease)
        completion = Completion(lease, stored)
        if self.guard(db.write_together, ending.complete, completion, [lease.root_id]):
            self._let_go()
        elif keep_if_stopped:
            self.keep(stored)

    async def complete_quickly(self, result: Any) -> bool:
        """On the event loop. False means that nothing was written, so use `complete`."""
        if executors.current().has_thread or not self.log_buffer.is_empty:
            return False
        try:
            completion = Completion(self.lease, values.dump(result))
        except Exception:  # it may take a query
            return False
        trees = [self.lease.root_id]
        if done := await self.host.together(ending.complete, completion, Mode.TRANSACTION, trees):
            self._let_go()
        return bool(done)

    def keep(self, stored: str) -> None:
        """Store the outcome of work that ended after a stop, for the claim after the resume."""
        lease = self.lease
        self.write(
            lambda: lease.row().update(stored_result=values.keep(stored, lease.root_id)),
            stopped_too=True,
        )

    def fail(self, failure: Failure, *, retryable: bool = True, cleans_up: bool = True) -> None:
        """End this attempt with an error. Another follows if the execution has retries left.

        If it has been stopped meanwhile, it stays so, and `Stop` is raised.
        """
        lease = self.lease
        self.guard(self.log_buffer.flush, lease)

        def fail(answer: retry_if.Answer | None) -> Execution | None:
            """If `retry_if` has yet to be asked, write nothing and return the row to ask about."""
            execution = lease.row().without_values().get()
            if answer is None and retryable and retry_if.is_set_for(execution):
                return execution
            answer = answer or retry_if.Answer(retryable)
            answer.report(self.id, lease.root_id)
            if not cleans_up:
                lease.row().update(skips_clean_ups=True)
            attempts.fail(lease, failure, retryable=answer.is_wanted, execution=execution)
            return None

        if undecided := self.write(partial(fail, None)):
            # It is user code, so it runs on this thread and outside the transaction.
            self.write(partial(fail, retry_if.for_execution(undecided, failure.error)))
        self.error = failure.error
        self._let_go()

    def leave_with(self, work: Callable[[], None]) -> None:
        """Write `work`, which gives the lease up. If it has been stopped, `Stop` is raised."""
        self.guard(self.log_buffer.flush, self.lease)
        self.write(work)
        self._let_go()

    def release(self, why: str = "its worker is stopping", delay: float = 0) -> None:
        """Give the lease up, if it is still held. If that fails, it will expire."""
        if not self.has_lease:
            return
        lease = self.lease
        try:
            with suppress(LeaseLost, Error):
                self.log_buffer.flush(lease)
                db.write(lambda: attempts.hand_back(lease, why, delay=delay), [lease.root_id])
        finally:
            self._let_go()

    def _let_go(self) -> None:
        with self._lock:
            self.has_lease = False
            self.status = None
        self.host.let_go(self.lease)


def _may_end_soon(wait: Wait, until: datetime | None) -> bool:
    """A signal or a child may end a wait at any time. A timer ends it only at `until`."""
    if until is None or wait.reason not in ("until", "retry"):
        return True
    return clock.until(until) < conf().LINGER_SECONDS


def _standings(held: list[Lease]) -> list[tuple[str | None]]:
    found = leases.standing(held)
    return [(found[lease],) for lease in held]
