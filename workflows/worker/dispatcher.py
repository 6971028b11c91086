"""Claims due executions whenever there is a free slot and reason to think that there are any.

A worker has a dispatcher for each quota: one for blocking definitions, and one for async ones.
"""

import threading
import time
from collections.abc import Collection, Sequence
from functools import partial

from executions import clock, db
from executions.conf import conf
from executions.lifecycle import leases
from executions.lifecycle.admission import admit
from executions.limits import Limits
from workflows.definitions import registry
from workflows.worker.bursts import CLAIM_AT_ONCE, Burst
from workflows.worker.lookout import Lookout, until_next_look
from workflows.worker.slots import Quota, Slots

#: How often to look for executions that wait for a permit although no ref here has a limit.
STRAY_PERMITS_SECONDS = 2.0
#: The pause before looking at timers after a claim, or at work that another worker has locked.
GLANCE_SECONDS = 0.005
#: One that has claimed nothing for this long spends at most one part in `QUIET_PAUSES` on
#: looking, since it hears of the other quota's work too, and has to read past that.
QUIET_SECONDS = 1.0
QUIET_PAUSES = 40


class Dispatcher:
    def __init__(self, slots: Slots, quota: Quota, lookout: Lookout) -> None:
        self.slots, self._quota, self._lookout = slots, quota, lookout
        self._work_filter = lookout.work_filter
        self._revision = -1
        self._limits: dict[str, Limits | None] = {}
        self._has_limits = False
        self._admit_at = 0.0
        self._turn = 0
        self._woken = threading.Event()
        self._heard = False
        #: Whether the last claim filled every slot, so that more is likely to be due.
        self._backlog = False
        self._burst = Burst()
        #: Whether its last look found nothing due before the next poll, and it has had no news.
        self._is_idle = False
        self._stopped = threading.Event()
        quota.on_free = self._slot_freed

    def hear(self, ids: Collection[int]) -> None:
        self._heard = True
        self._is_idle = False
        if self._limits or self._revision != registry.revision:
            self._woken.set()

    def stop(self) -> None:
        self._stopped.set()
        self._woken.set()

    def run(self) -> None:
        while not self._stopped.is_set():
            pause = conf().POLL_SECONDS
            with self.slots.surviving("Claiming work"):
                pause = self._dispatch()
            if delay := self._burst.take_delay():
                self._stopped.wait(delay)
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
        if self._quota.free <= 0 or not self._limits:
            return poll
        if self.slots.is_congested(self._quota):
            self._stopped.wait(GLANCE_SECONDS)
            return 0
        if is_quiet := self._is_quiet():
            self._stopped.wait(GLANCE_SECONDS)  # so that the other is not kept waiting
        self._heard = False
        with self.slots.surviving("Admitting work"):
            self._admit()
        if self._is_idle and not (expected or is_quiet) and (calm := self._lookout.calm_for()):
            self._backlog = False
            return calm
        self._is_idle = False
        queues, began = self._work_filter.queues, time.monotonic()
        is_worth_a_try = expected and not is_quiet and queues is not None and len(queues) == 1
        if is_worth_a_try and self._claim(queues or (), is_a_guess=True):
            return 0 if self._backlog else GLANCE_SECONDS
        times = db.read(partial(leases.due_times, self._work_filter))
        if due := [queue for queue, at in times.items() if at <= clock.now()]:
            return 0 if self._claim(due) else GLANCE_SECONDS
        self._backlog = False
        if is_quiet:
            self._stopped.wait(min((time.monotonic() - began) * QUIET_PAUSES, QUIET_SECONDS))
        pause = until_next_look(times.values())
        self._is_idle = pause == poll
        return pause

    def _is_quiet(self) -> bool:
        lately = time.monotonic() - QUIET_SECONDS
        others = (one for one in self.slots.quotas if one is not self._quota)
        return self._quota.filled_at < lately and any(
            one.taken or one.filled_at > lately for one in others
        )

    def _claim(self, queues: Sequence[str], is_a_guess: bool = False) -> int:
        # Each queue goes first in its turn, so that a long one starves no other.
        self._turn += 1
        first = self._turn % len(queues)
        count = 0
        for queue in [*queues[first:], *queues[:first]]:
            free = min(self._quota.free, CLAIM_AT_ONCE)
            if free > 0 and not self._stopped.is_set():
                with self.slots.surviving(f"Claiming work from the queue {queue!r}"):
                    count += self._claim_from(queue, free, is_a_guess)
        return count

    def _claim_from(self, queue: str, free: int, is_a_guess: bool) -> int:
        """A guess is often wrong, so it does not look for what is held back."""
        terms = self.slots.name, self._work_filter, queue, free
        if is_a_guess:
            shortcut = partial(leases.claim_at_once, *terms)
            claimed = db.write(partial(leases.claim_first, *terms), shortcut=shortcut)
        else:
            claimed = db.write(partial(leases.claim, *terms))
        under_way, is_more_coming = len(self._quota.taken), self._woken.is_set()
        for one in claimed:
            with self.slots.surviving(f"Starting #{one.id}"):
                self.slots.run(one)
        self._backlog = len(claimed) == free
        if claimed:
            self._quota.filled_at = time.monotonic()
            self._burst.note_claim(len(claimed), claimed[0].priority, under_way, is_more_coming)
        return len(claimed)

    def _admit(self) -> None:
        if self._has_limits or time.monotonic() >= self._admit_at:
            self._admit_at = time.monotonic() + STRAY_PERMITS_SECONDS
            admit(self._work_filter)

    def _follow_registry(self) -> None:
        if self._revision != registry.revision:
            self._revision = registry.revision
            self._limits = {
                ref: limit
                for ref, limit in registry.limits().items()
                if self.slots.quota_for(ref) is self._quota
            }
            self._has_limits = any(self._limits.values())
            self._work_filter = self._work_filter.for_refs(self._limits)
        if self.slots.is_behind and self._quota is self.slots.quotas[0]:
            self.slots.announce()
