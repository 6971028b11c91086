"""While a worker's dispatchers are idle, one poll serves them all."""

import threading
import time
from collections.abc import Sequence
from functools import partial

from executions import clock, db
from executions.conf import conf
from executions.lifecycle import leases
from executions.lifecycle.leases import WorkFilter
from workflows.definitions import registry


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
                times = db.read(partial(leases.due_times, self.work_filter)).values()
                pause = min([conf().POLL_SECONDS, *map(clock.until, times)])
                self._calm_until = time.monotonic() + pause
            return max(0, self._calm_until - time.monotonic())
