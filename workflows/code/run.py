"""One pass of a workflow function over its history: numbers its calls, and commits new ones."""

from __future__ import annotations

import sys
import threading
import time
from collections.abc import Callable
from datetime import datetime
from typing import TYPE_CHECKING, Any, NoReturn, TypeVar

from executions import clock, db
from executions.conf import conf
from executions.errors import AttuneError, LimitExceeded
from executions.lifecycle import outcomes
from executions.lifecycle.ending import Failure
from executions.lifecycle.waiting import Wait
from executions.statuses import FINAL
from workflows.code import determinism, moved_calls
from workflows.code.moved_calls import MovedCalls
from workflows.engine import history
from workflows.engine.claim import Claim
from workflows.engine.history import Record

if TYPE_CHECKING:
    from workflows.code.frame import Frame

T = TypeVar("T")

#: A step that has been running this long is written, so that it shows.
SHOW_AFTER_SECONDS = 0.05
#: A shorter history is replayed about as fast as a lingering workflow is revived.
LINGER_FROM_STEP = 3
#: Python frames that one level of nested steps takes, with some to spare.
FRAMES_PER_LEVEL = 20


class NeedsThread(Exception):
    """Entering this call takes a query, which the event loop may not make."""


class Run:
    def __init__(self, claim: Claim) -> None:
        self.claim = claim
        #: The records that the replay has not reached yet.
        self.history = claim.guard(history.load, claim.id) if claim.row.token > 1 else {}
        #: The id of the latest call.
        self.counter = 0
        self.pass_number = claim.row.pass_number
        #: The steps that are open, outermost first.
        self.stack: list[Frame] = []
        #: Records that are written with the next commit.
        self.pending: list[Record] = []
        #: An error that ends the execution without the workflow's code having a say.
        self.fatal: BaseException | None = None
        #: Orders the workflow's own writes with the lazy ones and those of a step's timeout.
        self.lock = threading.RLock()
        self._crashes = claim.row.crashes
        self._arguments = determinism.RecordedArguments(claim.id)
        self._moved = MovedCalls(self.history.values()) if self.history else None
        self._patch_id = -1
        #: The names of the calls that each open step has made.
        self._called: dict[int, set[str]] = {}

    @property
    def is_replaying(self) -> bool:
        return self.counter + 1 in self.history

    def enter(
        self,
        parent: Frame,
        kind: str,
        name: str,
        arguments: Any,
        checked: bool = True,
        can_query: bool = True,
    ) -> Record:
        """Give a call its id, and return its record: the stored one, or else a new one."""
        stored, fingerprint, refusal = determinism.describe(name, arguments, checked)
        with self.lock:
            parent.check()
            if self.counter >= (limit := conf().MAX_STEPS):
                self.abort(
                    LimitExceeded(f"a workflow may take at most {limit:,} steps (MAX_STEPS)")
                )
            step_id = self.counter + 1
            identity = (step_id, parent.step_id, kind, name, fingerprint, self.pass_number)
            record = Record(*identity, clock.now(), stored)
            recorded = self.history.get(step_id)
            differs = recorded and fingerprint and recorded.fingerprint not in ("", fingerprint)
            if (differs or refusal) and not can_query:
                raise NeedsThread
            if recorded is None:
                # After `patched`, its author has thought about runs in flight.
                if self._moved and self._patch_id != self.counter:
                    self._refuse_repeat(self._moved.repeated_by(record, parent.record))
            elif differs or not determinism.is_same_call(recorded, record):
                self._check(parent, recorded, record, arguments)
            self.counter = step_id
            self._patch_id = step_id if kind == "patch" else self._patch_id
            if parent.parent:
                self._called.setdefault(parent.record.step_id, set()).add(name)
            if recorded is not None:
                record = self.history.pop(step_id)
                if record.is_finished:
                    self.skip_to(step_id + record.sub_step_count)
                    return record
            if parent.record.attempts > 1:
                record = record.having(parent_attempt=parent.record.attempts)
            return self.defer(record.failed(refusal)) if refusal and not recorded else record

    def _refuse_repeat(self, earlier: Record | None) -> None:
        if earlier is not None:
            self.abort(determinism.Repeat(earlier.step_id, None))

    def _check(self, parent: Frame, recorded: Record, actual: Record, arguments: Any) -> None:
        """Abort, unless the arguments are the same when today's classes read them."""
        difference = None
        if determinism.is_same_call(recorded, actual):
            difference = self.guard(self._arguments.compare, recorded.step_id, arguments)
            if difference is None:
                return
        inside = parent.record if parent.parent else None
        is_retry = (
            recorded.parent_step_id == parent.step_id
            and recorded.parent_attempt < parent.record.attempts
        )
        self.abort(
            determinism.Mismatch(
                recorded.step_id, actual, inside=inside, difference=difference, is_retry=is_retry
            )
        )

    def skip_to(self, step_id: int) -> None:
        for skipped in range(self.counter + 1, step_id + 1):
            self.history.pop(skipped, None)
        self.counter = step_id

    def finish_nested(
        self, frame: Frame, function: Callable[..., Any], raised: Failure | None = None
    ) -> Record:
        """The record of a step whose attempt has ended, with the count of the steps inside it.

        What earlier attempts recorded, and this one did not reach, is passed over. What this
        attempt itself has recorded, it must reach on every replay.
        """
        record = frame.record
        left: list[Record] = []
        while (one := self.history.get(self.counter + len(left) + 1)) and (
            one.parent_step_id or 0
        ) >= record.step_id:
            left.append(one)
        if left:
            self._pass_over(frame, left, raised)
        if called := self._called.pop(record.step_id, None):
            record = moved_calls.with_mentions(record, function, called)
        nested = self.counter - record.step_id
        return record if nested == record.sub_step_count else record._replace(sub_step_count=nested)

    def _pass_over(self, frame: Frame, left: list[Record], raised: Failure | None) -> None:
        record = frame.record
        own = (one for one in left if one.parent_step_id == record.step_id)
        if not frame.overrun and any(one.parent_attempt == record.attempts for one in own):
            self.abort(determinism.Mismatch(left[0].step_id, None, inside=record, raised=raised))
        self.skip_to(left[-1].step_id)
        self.pending += [one.open_as("cancelled") for one in left if not one.is_finished]

    def go_back_to(self, step_id: int) -> None:
        """Before another attempt of this step, which replays what is recorded inside it."""
        if self.counter > step_id:
            self.history = self.claim.guard(history.load, self.claim.id, step_id)
            self.counter = step_id

    def abort(self, error: BaseException) -> NoReturn:
        if not self.claim.unwinding:
            self.fatal = error
        self.claim.stop()

    # Open steps

    def push(self, frame: Frame) -> None:
        with self.lock:
            frame.check_parent()
            if (depth := len(self.stack)) >= (limit := conf().MAX_DEPTH):
                self.abort(LimitExceeded(f"steps may be nested at most {limit:,} deep (MAX_DEPTH)"))
            if sys.getrecursionlimit() < (needed := 750 + depth * FRAMES_PER_LEVEL):
                sys.setrecursionlimit(needed)
            self.stack.append(frame)

    def pop(self, frame: Frame) -> None:
        """Close a step, and any that a timeout left open inside it."""
        while self.stack:
            top = self.stack.pop()
            top.closed = True
            if top is frame:
                return
            self.defer(top.record.open_as("cancelled"))

    # Writing

    def defer(self, record: Record) -> Record:
        self.pending.append(record)
        return record

    def unwritten(self, *records: Record) -> list[Record]:
        """These records, with whatever has to be in the history before them."""
        due = [*self.pending, *(frame.record for frame in self.stack if frame.dirty), *records]
        return list({record.step_id: record for record in due}.values())

    def written(self) -> None:
        """Note that a step has been committed, which is progress."""
        self._mark_written()
        if self._crashes:
            self._crashes = 0
            self.claim.write(self._forget_crashes, stopped_too=True, tree=False)

    def commit(self, record: Record) -> Record:
        """Write the outcome of user code, which is kept even if the execution has been stopped."""
        with self.lock:
            claim, records, asked_at = self.claim, self.unwritten(record), time.monotonic()
            if self.guard(history.commit_quickly, claim.lease, records):
                claim.confirmed(asked_at)
                self.written()
                return record
            return self.transact(lambda: record, stopped_too=True, tree=False)

    def transact(
        self, work: Callable[[], Record], *, stopped_too: bool = False, tree: bool = True
    ) -> Record:
        """Commit the record that `work` returns, together with what `work` did."""

        def with_record() -> Record:
            record = work()
            history.save(self.claim.lease, self.unwritten(record))
            return record

        with self.lock:
            record = self.guard(
                lambda: self.claim.write(with_record, stopped_too=stopped_too, tree=tree)
            )
            self.written()
            return record

    def park(self, record: Record, wait: Wait, until: datetime | None = None) -> None:
        """Wait in this step. If this returns, look again whether the wait is over."""
        with self.lock:
            records = self.unwritten(*self._open_as("waiting"), record.open_as("waiting"))
            # A step's timeout would go on counting while the workflow lingered.
            timed = any(frame.is_timed for frame in self.stack)
            self.guard(
                lambda: self.claim.park(
                    wait,
                    until,
                    work=lambda: history.save(self.claim.lease, records),
                    linger=self.counter >= LINGER_FROM_STEP and not timed,
                )
            )
            self.pending.clear()
            for frame in self.stack:
                frame.reopened()

    def flush(self) -> None:
        """The lazy write, from the keeper's thread. It never holds the workflow up for long."""
        if not self.lock.acquire(blocking=False):
            return
        try:
            old = time.monotonic() - SHOW_AFTER_SECONDS
            due = any(frame.dirty and frame.opened_at < old for frame in self.stack)
            if due and self.claim.has_lease and not self.claim.unwinding:
                lease, records = self.claim.lease, self.unwritten()
                if not history.commit_quickly(lease, records):
                    db.write(lambda: history.save(lease, records))
                self._mark_written()
        finally:
            self.lock.release()

    def close(self) -> None:
        """Leave no step looking as if it were still running."""
        with self.lock:
            status = "cancelled" if self.claim.status in FINAL else "waiting"
            records = self.unwritten(*self._open_as(status))
            self.stack.clear()
            if records and self.claim.has_lease:
                lease = self.claim.lease
                self.claim.write(lambda: history.save(lease, records), stopped_too=True, tree=False)

    def guard(self, call: Callable[..., T], *args: Any) -> T:
        """A refusal is the step's own error. Any other fault of ours is not the code's to catch."""
        try:
            return self.claim.guard(call, *args)
        except (AttuneError, outcomes.Reopened):
            raise
        except Exception as error:
            self.abort(error)

    def _mark_written(self) -> None:
        self.pending.clear()
        for frame in self.stack:
            frame.dirty = False

    def _open_as(self, status: str) -> list[Record]:
        return [frame.record.open_as(status) for frame in self.stack]

    def _forget_crashes(self) -> None:
        self.claim.lease.row().update(crashes=0)
