"""The log buffer gathers a claim's log lines, progress, labels and published values."""

import logging
import threading
from collections import defaultdict

from executions import db, ledger
from executions.conf import conf
from executions.db.statements.ledger import NewEvent
from executions.lifecycle import leases
from executions.lifecycle.leases import Lease
from executions.models import Event
from executions.text import storable
from workflows.engine.claims.pending_labels import PendingLabels
from workflows.engine.claims.publishing import PublishBuffer

#: A step's id and pass, which are None for the execution itself, and the attempt.
LogSource = tuple[int | None, int | None, int]


class LogBuffer:
    def __init__(self) -> None:
        self.published = PublishBuffer()
        self.labels = PendingLabels()
        self._entries: list[NewEvent] = []
        self._progress: tuple[float, float | None] | None = None
        self._counts: defaultdict[LogSource, int] = defaultdict(int)
        self._gathering = threading.Lock()
        self._flushing = threading.Lock()

    def log(
        self, lease: Lease, source: LogSource, level: int, message: str, detail: str = ""
    ) -> None:
        limits = conf()
        with self._gathering:
            self._counts[source] += 1
            count = self._counts[source]
        if count > limits.MAX_LOG_LINES + 1:
            return
        if count > limits.MAX_LOG_LINES:
            level, detail = logging.WARNING, ""
            message = f"Lines after the first {limits.MAX_LOG_LINES:,} are dropped (MAX_LOG_LINES)."
        entry = ledger.entry(
            lease.execution_id,
            lease.root_id,
            Event.Kind.LOG,
            storable(message, limits.MAX_LOG_LINE_LENGTH),
            detail=detail,
            level=storable(logging.getLevelName(level), 20),
            step_id=source[0],
            pass_number=source[1],
            attempt=source[2],
        )
        with self._gathering:
            self._entries.append(entry)

    def progress(self, done: float, total: float | None) -> None:
        with self._gathering:
            self._progress = done, total

    @property
    def is_empty(self) -> bool:
        """Whether a flush would neither write anything nor wait for one that does."""
        is_busy = self._entries or self._progress or self.labels or self._flushing.locked()
        return not is_busy and self.published.is_empty

    def flush(self, lease: Lease) -> None:
        if self.is_empty:
            return
        with self._flushing:
            with self._gathering:
                entries, progress = self._entries, self._progress
                self._entries, self._progress = [], None
            if entries or progress:
                db.write(lambda: _write(lease, entries, progress))
            self.published.flush(lease)
            self.labels.flush(lease)


def _write(
    lease: Lease, entries: list[NewEvent], progress: tuple[float, float | None] | None
) -> None:
    leases.hold(lease)
    ledger.append(entries)
    if progress:
        lease.row().update(progress_done=progress[0], progress_total=progress[1])
