"""One pass of a workflow function over its history: numbers its calls, and commits new ones."""

from __future__ import annotations

import sys
import threading
import time
from collections.abc import Callable
from datetime import datetime
from typing import TYPE_CHECKING, Any, NoReturn, TypeVar

from executions import clock, db, outcomes
from executions.conf import conf
from executions.errors import AttuneError, LimitExceeded
from executions.statuses import FINAL
from executions.waiting import Wait
from workflows import history
from workflows.code import determinism
from workflows.history import Record
from workflows.runtime.claim import Claim

if TYPE_CHECKING:
    from workflows.code.frame import Frame

T = TypeVar("T")

#: A step that has been running this long is written, so that it shows.
SHOW_AFTER_SECONDS = 0.05
#: A shorter history is replayed about as fast as a lingering workflow is revived.
LINGER_FROM_STEP = 3
#: Python frames that one level of nested steps takes, with some to spare.
FRAMES_PER_LEVEL = 12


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

    @property
    def is_replaying(self) -> bool:
        return self.counter + 1 in self.history

    def enter(
        self, parent: Frame, kind: str, name: str, arguments: Any, checked: bool = True
    ) -> Record:
        """Give a call its id, and return its record: the stored one, or else a new one."""
        stored, fingerprint, refusal = determinism.describe(name, arguments, checked)
        with self.lock:
            parent.check()
            if self.counter >= (limit := conf().MAX_STEPS):
                self.abort(
                    LimitExceeded(f"a workflow may take at most {limit:,} steps (MAX_STEPS)")
                )
            self.counter += 1
            identity = (self.counter, parent.step_id, kind, name, fingerprint, self.pass_number)
            record = Record(*identity, clock.now(), stored)
            recorded = self.history.pop(self.counter, None)
            if recorded is None:
                return self.defer(record.failed(refusal)) if refusal else record
            if not determinism.matches(recorded, record):
                self.abort(determinism.Mismatch(recorded.step_id, record))
            if recorded.is_finished:
                self.skip_to(self.counter + recorded.sub_step_count)
            return recorded

    def skip_to(self, step_id: int) -> None:
        for skipped in range(self.counter + 1, step_id + 1):
            self.history.pop(skipped, None)
        self.counter = step_id

    def skip_nested(self, step_id: int) -> int:
        """Pass over what earlier attempts of this step recorded and this one did not reach."""
        while (left := self.history.get(self.counter + 1)) and (
            left.parent_step_id or 0
        ) >= step_id:
            self.skip_to(left.step_id)
            if not left.is_finished:
                self.defer(left.open_as("cancelled"))
        return self.counter - step_id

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
            if due and self.claim.held and not self.claim.unwinding:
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
            if records and self.claim.held:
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
