"""Enforces `RETENTION_DAYS`, a batch at a time, so that the other duties are not held up."""

import logging
from collections.abc import Iterator

from executions import clock
from executions.conf import conf
from workflows import retention
from workflows.retention import Pruned

logger = logging.getLogger("attune.worker")

PRUNE_SECONDS = 600.0


class Pruner:
    def __init__(self) -> None:
        self._begin_at = clock.LONG_AGO
        self._batches: Iterator[Pruned] | None = None
        self._total = Pruned()

    def run(self) -> None:
        if self._batches is None:
            if conf().RETENTION_DAYS is None or clock.now() < self._begin_at:
                return
            self._begin_at = clock.after(PRUNE_SECONDS)
            self._batches, self._total = retention.batches(retention.cutoff_for(None)), Pruned()
        if batch := next(self._batches, None):
            self._total += batch
            return
        self._batches = None
        if self._total != Pruned():
            logger.info("Pruned %s.", self._total)
