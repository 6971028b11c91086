"""In a burst, a dispatcher makes a few large claims in place of many small ones."""

#: Slots are filled this many at a time, so that other workers get their share of a burst.
CLAIM_AT_ONCE = 100
#: How long the next claim is put off, so that more executions gather for it.
GATHER_SECONDS = 0.02


class Burst:
    def __init__(self) -> None:
        self._delay = 0.0
        self._last_priority = 0

    def note_claim(self, count: int, priority: int, under_way: int, is_more_coming: bool) -> None:
        """Put off the next claim if the worker is busy, and this one left nothing behind."""
        # A claim takes one priority, so a short one with a new priority may have left more.
        took_all = count < CLAIM_AT_ONCE and priority == self._last_priority
        is_busy = is_more_coming and under_way >= CLAIM_AT_ONCE
        self._delay = GATHER_SECONDS if is_busy and took_all else 0.0
        self._last_priority = priority

    def take_delay(self) -> float:
        delay, self._delay = self._delay, 0.0
        return delay
