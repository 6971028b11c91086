"""An execution under a concurrency limit can be claimed once it has a permit."""

from typing import Any

from executions import clock, db, notifier
from executions.db import statements
from executions.lifecycle.leases import WorkFilter

#: For executions that were started under a limit which their ref no longer has.
UNLIMITED_AT_ONCE = 10_000


def admit(limits: dict[str, int | None], work_filter: WorkFilter) -> int:
    """Grant free permits to the executions that have waited longest, and say how many."""
    admitted = 0
    for ref, granted in db.read(statements.REFS_NEEDING_PERMITS):
        if ref in limits and ((limit := limits[ref]) is None or granted < limit):
            admitted += _admit(ref, limit, work_filter)
    return admitted


def _admit(ref: str, limit: int | None, work_filter: WorkFilter) -> int:
    def among() -> dict[str, Any]:
        return {
            "ref": ref,
            "now": clock.now(),
            "every_queue": work_filter.queues is None,
            "queues": list(work_filter.queues or ()),
            "root": work_filter.root_id or 0,
        }

    def admit() -> int:
        db.lock_name(f"places {ref}")  # the name that workers of earlier releases lock
        [(granted,)] = statements.PERMITS_GRANTED(ref=ref)
        free = UNLIMITED_AT_ONCE if limit is None else max(limit - granted, 0)
        ids = [row[0] for row in statements.GRANT_PERMITS(limit=free, **among())]
        if ids:
            notifier.publish(notifier.Topic.READY, ids)
        return len(ids)

    return db.write(admit) if db.read(lambda: statements.WANTS_PERMIT(**among())) else 0
