"""Runs the embedded worker's threads, and counts how many executions it may still take."""

import contextvars
import queue
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial

from executions import db
from executions.conf import conf
from executions.lifecycle import leases
from executions.lifecycle.leases import Claimed, Lease
from workflows import connections
from workflows.engine.lingering import Lingering, LingerSlot
from workflows.worker.executing import execute
from workflows.worker.heartbeat import Heartbeat

#: A thread with nothing to do ends after this long, and closes its connections.
IDLE_SECONDS = 5.0


class Slots(Heartbeat):
    """A slot is taken by a lease, not by a thread: a parked or abandoned thread has none."""

    def __init__(
        self, queues: Sequence[str] | None, concurrency: int, on_free: Callable[[], None]
    ) -> None:
        super().__init__(queues, concurrency, "embedded")
        self._concurrency = concurrency
        self._on_free = on_free
        self._taken: set[Lease] = set()
        self._idling: set[Lease] = set()
        self._on_last_chance: Lease | None = None
        self._lingering = Lingering()
        self._inbox: queue.SimpleQueue[Claimed | None] = queue.SimpleQueue()
        self._spare_threads = threading.Semaphore(0)
        self._threads: set[threading.Thread] = set()

    @property
    def free(self) -> int:
        return self._concurrency - len(self._taken - self._idling)

    @property
    def is_empty(self) -> bool:
        return not self._taken

    def run(self, claimed: Claimed) -> None:
        if 0 < conf().MAX_CRASHES - 1 <= claimed.crashes:
            # Of executions that died together every time, only the one to blame should fail.
            if self._on_last_chance in self._taken:
                why = "it is kept apart from another execution that has lost workers"
                db.write(partial(leases.release, claimed.lease, why, delay=1))
                return
            self._on_last_chance = claimed.lease
        self._taken.add(claimed.lease)
        if not self._lingering.revive(claimed):
            self._inbox.put(claimed)
            if not self._spare_threads.acquire(blocking=False):
                self._threads.add(self.spawn("execution", self._serve))

    def let_go(self, lease: Lease) -> None:
        super().let_go(lease)
        if lease in self._taken:
            self._taken.discard(lease)
            self._idling.discard(lease)
            self._on_free()

    def gave_up_on(self, lease: Lease) -> None:
        if lease in self._taken and lease not in self._idling:
            self._idling.add(lease)
            self._on_free()

    def linger_slot_for(self, lease: Lease) -> LingerSlot | None:
        return self._lingering.reserve(lease)

    @contextmanager
    def idle(self, lease: Lease) -> Iterator[None]:
        self._idling.add(lease)
        self._on_free()
        try:
            yield
        finally:
            self._idling.discard(lease)

    def leave(self) -> None:
        super().leave()
        self._lingering.close()

    def end_threads(self, seconds: float) -> None:
        """Wait this long for each thread. One that is stuck in user code is left behind."""
        threads = list(self._threads)
        for _ in threads:
            self._inbox.put(None)
        for thread in threads:
            thread.join(seconds)

    def _serve(self) -> None:
        try:
            while True:
                try:
                    claimed = self._inbox.get(timeout=IDLE_SECONDS)
                except queue.Empty:
                    if self._spare_threads.acquire(blocking=False):
                        return
                    continue
                if claimed is None:
                    return
                contextvars.copy_context().run(execute, claimed, self)
                connections.tidy()
                self._spare_threads.release()
        finally:
            self._threads.discard(threading.current_thread())
