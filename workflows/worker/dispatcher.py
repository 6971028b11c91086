"""Claims due executions whenever there is a free slot and reason to think that there are any."""

import threading
import time
from collections.abc import Collection, Sequence
from functools import partial

from executions import clock, db
from executions.conf import conf
from executions.lifecycle import leases
from executions.lifecycle.concurrency import admit
from executions.lifecycle.leases import WorkFilter
from workflows.definitions import registry
from workflows.worker.slots import Slots

#: How often to look for executions that wait for a permit although no ref here has a limit.
STRAY_PERMITS_SECONDS = 2.0
#: The pause before looking at timers after a claim, or at work that another worker has locked.
GLANCE_SECONDS = 0.005


class Dispatcher:
    def __init__(self, queues: Sequence[str] | None, concurrency: int, root_id: int | None) -> None:
        self._work_filter = WorkFilter([], queues, root_id)
        self._revision = -1
        self._limits: dict[str, int | None] = {}
        self._has_limits = False
        self._admit_at = 0.0
        self._turn = 0
        self._woken = threading.Event()
        self._heard = False
        #: Whether the last claim filled every slot, so that more is likely to be due.
        self._backlog = False
        self._stopped = False
        self.slots = Slots(queues, concurrency, self._slot_freed)

    def hear(self, ids: Collection[int]) -> None:
        self._heard = True
        self._woken.set()

    def stop(self) -> None:
        self._stopped = True
        self._woken.set()

    def run(self) -> None:
        while not self._stopped:
            pause = conf().POLL_SECONDS
            with self.slots.surviving("Claiming work"):
                pause = self._dispatch()
            self._woken.wait(pause)
            self._woken.clear()

    def _slot_freed(self) -> None:
        if self._backlog or self._heard:
            self._woken.set()

    def _dispatch(self) -> float:
        """Returns how long to pause if nothing happens."""
        poll = conf().POLL_SECONDS
        self._follow_registry()
        # Set before the count of free slots is read, so that one freed meanwhile wakes us.
        expected, self._backlog = self._heard or self._backlog, True
        if self.slots.free <= 0:
            return poll
        self._heard = False
        with self.slots.surviving("Admitting work"):
            self._admit()
        queues = self._work_filter.queues
        if expected and queues is not None and len(queues) == 1 and self._claim(queues):
            return 0 if self._backlog else GLANCE_SECONDS
        times = db.read(partial(leases.due_times, self._work_filter))
        if due := [queue for queue, at in times.items() if at <= clock.now()]:
            return 0 if self._claim(due) else GLANCE_SECONDS
        self._backlog = False
        return max(0, min([poll, *map(clock.until, times.values())]))

    def _claim(self, queues: Sequence[str]) -> int:
        # Each queue goes first in its turn, so that a long one starves no other.
        self._turn += 1
        first = self._turn % len(queues)
        count = 0
        for queue in [*queues[first:], *queues[:first]]:
            if (free := self.slots.free) > 0 and not self._stopped:
                with self.slots.surviving(f"Claiming work from the queue {queue!r}"):
                    count += self._claim_from(queue, free)
        return count

    def _claim_from(self, queue: str, free: int) -> int:
        claimed = db.write(partial(leases.claim, self.slots.name, self._work_filter, queue, free))
        for one in claimed:
            with self.slots.surviving(f"Starting #{one.id}"):
                self.slots.run(one)
        self._backlog = len(claimed) == free
        return len(claimed)

    def _admit(self) -> None:
        if self._has_limits or time.monotonic() >= self._admit_at:
            self._admit_at = time.monotonic() + STRAY_PERMITS_SECONDS
            admit(self._limits, self._work_filter)

    def _follow_registry(self) -> None:
        if self._revision != registry.revision:
            self._revision = registry.revision
            self._limits = registry.limits()
            self._has_limits = any(self._limits.values())
            self._work_filter = WorkFilter(
                list(self._limits), self._work_filter.queues, self._work_filter.root_id
            )
        if self.slots.is_behind:
            self.slots.announce()
