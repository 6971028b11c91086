"""While a worker's dispatchers are idle, one poll serves them all."""

import threading
import time
from collections.abc import Iterable, Sequence
from datetime import datetime
from functools import partial

from executions import clock, db
from executions.conf import conf
from executions.lifecycle import leases
from executions.lifecycle.leases import WorkFilter
from workflows.definitions import registry


def until_next_look(due_times: Iterable[datetime]) -> float:
    """The seconds until the first of these times, or until the next poll if that is sooner."""
    return max(0, min([conf().POLL_SECONDS, *map(clock.until, due_times)]))


class Lookout:
    def __init__(self, queues: Sequence[str] | None, root_id: int | None) -> None:
        #: For the refs of every quota.
        self.work_filter = WorkFilter([], queues, root_id)
        self._revision = -1
        self._calm_until = 0.0
        self._lock = threading.Lock()

    def calm_for(self) -> float:
        """How long until the next poll or timer, as of the last poll. 0 if anything is due."""
        with self._lock:
            if self._revision != registry.revision:
                self._revision, self._calm_until = registry.revision, 0.0
                self.work_filter = self.work_filter.for_refs(registry.limits())
            if time.monotonic() >= self._calm_until:
                times = db.read(partial(leases.due_times, self.work_filter))
                self._calm_until = time.monotonic() + until_next_look(times.values())
            return max(0, self._calm_until - time.monotonic())
