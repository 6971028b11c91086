"""A run is one call of a workflow's function. It keeps the open steps, and commits records."""

import sys
import threading
import time
from collections.abc import Callable
from datetime import datetime
from functools import partial
from typing import Any

from executions import db
from executions.conf import conf
from executions.db.jobs import Mode
from executions.errors import LimitExceeded
from executions.labels import Labels
from executions.lifecycle.ending import Failure
from executions.lifecycle.leases import Lease
from executions.lifecycle.waiting import Wait
from executions.statuses import FINAL
from workflows.code.frames import Frame
from workflows.code.replay.cursor import Cursor
from workflows.code.replay.determinism import Description, describe
from workflows.engine import clean_ups, history
from workflows.engine.claims.claim import Claim
from workflows.engine.claims.drafts import Draft
from workflows.engine.claims.lingering import Lingers
from workflows.engine.claims.publishing import Publication
from workflows.engine.history import Record
from workflows.eventloop.bridges import in_thread
from workflows.eventloop.locks import holding
from workflows.models import WorkflowStep

#: A step that has been running this long is written, so that it shows.
SHOW_AFTER_SECONDS = 0.05
#: A shorter history is replayed about as fast as a lingering workflow is revived.
LINGER_FROM_STEP = 3
#: Python frames that one level of nested steps takes, with some to spare.
FRAMES_PER_LEVEL = 20

#: The kind of the steps that record what was read.
READ = WorkflowStep.Kind.READ.value

_RUNNING = WorkflowStep.Status.RUNNING.value
_CANCELLED, _WAITING = WorkflowStep.Status.CANCELLED.value, WorkflowStep.Status.WAITING.value


class CrashCount:
    """The execution's count of lost workers, which is cleared when a step is committed."""

    def __init__(self, claim: Claim) -> None:
        self._claim = claim
        self.has_crashes = bool(claim.row.crashes)

    def clear(self) -> None:
        if self.has_crashes:
            self.has_crashes = False
            claim = self._claim
            claim.write(lambda: claim.lease.row().update(crashes=0), stopped_too=True, tree=False)


class Run:
    def __init__(self, claim: Claim, cursor: Cursor | None = None) -> None:
        self.claim = claim
        self.cursor = cursor or Cursor(claim)
        #: Orders the workflow's own writes with the lazy ones and those of a step's timeout.
        self.lock = threading.RLock()
        #: Stands for this run where a reference to it would keep it alive.
        self.token = object()
        #: The steps that are open, outermost first.
        self._stack: list[Frame] = []
        #: Records that are written with the next commit.
        self._pending: list[Record] = []
        self.crashes = CrashCount(claim)
        #: A replay would not publish a value again, so it is saved with the next step's record.
        self._publications = claim.log_buffer.published
        self._published: list[Publication] = []
        #: Labels are saved with the next step's record for the same reason.
        self._labels = claim.log_buffer.labels
        self._labelled: Labels = {}
        #: The attempts of a group's members that are under way.
        self.branches: set[Run] = set()
        #: The record of the step that parked last, as it was written.
        self.parked_in: Record | None = None
        #: The step that ends the history, once the workflow has asked to continue as new.
        self.continuation: Record | None = None

    # Entering and leaving steps

    def enter(self, parent: Frame, call: Description, can_query: bool = True) -> Record:
        """The call's record. A new call whose arguments cannot be stored has failed already."""
        with self.lock:
            parent.check(call.stopped_too)
            if parent.reads:
                self.record_reads(parent)
            is_new = self.cursor.position + 1 not in self.cursor.ahead
            record = self.cursor.enter(parent, call, can_query)
            return self.defer(record.failed(call.refusal)) if call.refusal and is_new else record

    def record_reads(self, frame: Frame) -> None:
        """The step is about to make a call, so it may be replayed from now on."""
        with self.lock:
            frame.check(stopped_too=True)
            reads, frame.reads = frame.reads, []
            for reading, stored in reads:
                call = describe(READ, reading.name, reading.arguments)
                self.defer(self.cursor.enter(frame, call).succeeded(stored))

    def open(self, parent: Frame, record: Record) -> Frame:
        """Begin an attempt of a step."""
        with self.lock:
            parent.check()
            if (depth := len(self._stack)) >= (limit := conf().MAX_DEPTH):
                problem = f"steps may be nested at most {limit:,} deep (MAX_DEPTH)"
                self.claim.abort(LimitExceeded(problem))
            if sys.getrecursionlimit() < (needed := 750 + depth * FRAMES_PER_LEVEL):
                sys.setrecursionlimit(needed)
            self._stack.append(frame := Frame(self.claim, parent, record.open_as(_RUNNING)))
            return frame

    def close(self, frame: Frame) -> None:
        """End an attempt, and any that a timeout left open inside it."""
        while self._stack:
            top = self._stack.pop()
            top.is_closed = True
            if top is frame:
                return
            for record in (top.record, *(member.last_record() for member in top.members)):
                if not record.is_finished:
                    self.defer(record.open_as(_CANCELLED))

    def leave(
        self, frame: Frame, function: Callable[..., Any], raised: Failure | None = None
    ) -> Record:
        """The record of a step whose attempt has ended, with the count of the steps inside it."""
        record, unreached = self.cursor.leave(frame, function, raised)
        for one in unreached:
            if not one.is_finished:
                self.defer(one.open_as(_CANCELLED))
        return record

    def time_out(self, frame: Frame) -> None:
        """From now on nothing inside this attempt begins, and nothing of it is recorded."""
        with self.lock:
            if frame in self._stack:
                depth = self._stack.index(frame)
                for inside in self._stack[depth:]:
                    if inside.timed_out not in self._stack[:depth]:
                        inside.timed_out = frame
        self.claim.check_interruptions()

    # Writing

    def defer(self, record: Record) -> Record:
        """Have the record written with the next commit."""
        self._pending.append(record)
        return record

    def commit(self, record: Record) -> Record:
        """Write the outcome of user code, which is kept even if the execution has been stopped."""
        with self.lock:
            claim, records, asked_at = self.claim, self._unwritten(record), time.monotonic()
            is_alone = not (self._publications.has_news or self._labels)
            self._published, self._labelled = [], {}
            if is_alone and claim.guard_strictly(history.commit_quickly, claim.lease, records):
                claim.confirmed(asked_at)
                self.committed()
                return record
            return self.transact(lambda: record, stopped_too=True, tree=False)

    async def acommit(self, record: Record) -> Record:
        """As `commit`, with no thread if all goes well."""
        claim, asked_at = self.claim, time.monotonic()
        async with holding(self.lock):
            records = self._unwritten(record)
            item = claim.lease, history.rows_of(claim.lease, records)
        is_quick = history.are_simple(records) and not self.crashes.has_crashes
        is_quick = is_quick and not (self._publications.has_news or self._labels)
        if not (is_quick and await claim.host.together(history.commit_all, item, Mode.STATEMENT)):
            return await in_thread(self.commit, record)
        claim.confirmed(asked_at)
        async with holding(self.lock):
            self._mark_written()
        return record

    @property
    def has_urgent(self) -> bool:
        """Whether a deferred record must be written before more user code runs."""
        return bool(self._pending) and any(
            one.kind == READ or clean_ups.is_changed_by(one) for one in self._pending
        )

    def commit_urgent(self) -> None:
        with self.lock:
            if self.has_urgent:
                self.commit(self._pending[-1])

    def transact(
        self, work: Callable[[], Record], *, stopped_too: bool = False, tree: bool = True
    ) -> Record:
        """Commit the record that `work` returns, together with what `work` did."""

        def with_record() -> Record:
            return self.save(work())

        with self.lock:
            write = self.claim.write
            record = self.claim.guard_strictly(
                write, with_record, stopped_too=stopped_too, tree=tree
            )
            self.committed()
            return record

    def save(self, record: Record, *others: Record) -> Record:
        """Write records as part of the caller's transaction. Call `committed` afterwards."""
        lease = self.claim.lease
        self._published = self._publications.write(lease) if self._publications.has_news else []
        self._labelled = self._labels.write(lease) if self._labels else {}
        history.save(lease, self._unwritten(record, *others))
        return record

    def committed(self) -> None:
        """Note that a step has been committed, which is progress."""
        self._mark_written()
        if self._published:
            self._publications.written(self._published)
            self._published = []
        if self._labelled:
            self._labels.written(self._labelled)
            self._labelled = {}
        self.crashes.clear()

    def park(self, record: Record, wait: Wait, until: datetime | None = None) -> None:
        """Wait in this step. If this returns, look again whether the wait is over."""
        with self.lock:
            steps = self._unwritten(*self._open_as(_WAITING), record.open_as(_WAITING))
            # A step's timeout would go on counting while the workflow lingered.
            is_timed = any(frame.is_timed for frame in self._stack)
            linger = self.cursor.position >= LINGER_FROM_STEP and not is_timed
            try:
                self.claim.guard_strictly(self.claim.park, wait, until, steps=steps, linger=linger)
            except Lingers:
                self._note_parked(record)
                raise
            self._note_parked(record)

    def drafts(self) -> list[Draft]:
        """The open steps, once one of them has been running for a while."""
        if not (self.branches or self._pending or any(one.is_unwritten for one in self._stack)):
            return []
        return [draft for run in (self, *self.branches) for draft in run._own_draft()]

    def _own_draft(self) -> list[Draft]:
        if not self.lock.acquire(blocking=False):
            return []
        try:
            if not self._has_draft():
                return []
            lease, records = self.claim.lease, self._unwritten()
            written = partial(self._note_drafted, lease, records)
            return [Draft(lease, history.rows_of(lease, records), written, self._write_draft)]
        finally:
            self.lock.release()

    @property
    def is_written(self) -> bool:
        """Whether `finish` would have nothing to do."""
        return not self._pending and not self._stack

    def finish(self) -> None:
        """Leave no step looking as if it were still running."""
        with self.lock:
            if self.is_written:
                return
            status = _CANCELLED if self.claim.status in FINAL else _WAITING
            records = self._unwritten(*self._open_as(status))
            self._stack.clear()
            if records and self.claim.has_lease:
                lease = self.claim.lease
                self.claim.write(lambda: history.save(lease, records), stopped_too=True, tree=False)

    def _has_draft(self) -> bool:
        old = time.monotonic() - SHOW_AFTER_SECONDS
        is_due = any(frame.is_unwritten and frame.opened_at < old for frame in self._stack)
        return (is_due or self.has_urgent) and self.claim.has_lease and not self.claim.unwinding

    def _write_draft(self) -> None:
        if not self.lock.acquire(blocking=False):
            return
        try:
            if self._has_draft():
                lease, records = self.claim.lease, self._unwritten()
                db.write(lambda: history.save(lease, records))
                self._mark_written()
        finally:
            self.lock.release()

    def _note_drafted(self, lease: Lease, records: list[Record]) -> None:
        """Mark a draft as written. A run that is busy is about to write the records itself."""
        if lease == self.claim.lease and self.lock.acquire(blocking=False):
            written = set(map(id, records))
            self._pending[:] = [one for one in self._pending if id(one) not in written]
            for frame in self._stack:
                frame.is_unwritten &= id(frame.record) not in written
            self.lock.release()

    def _note_parked(self, record: Record) -> None:
        self.parked_in = record
        self._pending.clear()
        for frame in self._stack:
            frame.mark_unwritten()

    def _unwritten(self, *records: Record) -> list[Record]:
        """These records, with whatever has to be in the history before them."""
        if not self._pending and not self._stack and len(records) == 1:
            return list(records)
        frames = (frame.record for frame in self._stack if frame.is_unwritten)
        return list({one.step_id: one for one in (*self._pending, *frames, *records)}.values())

    def _mark_written(self) -> None:
        self._pending.clear()
        for frame in self._stack:
            frame.is_unwritten = False

    def _open_as(self, status: str) -> list[Record]:
        return [frame.record.open_as(status) for frame in self._stack]
