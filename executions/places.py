"""Concurrency limits. An execution of a limited ref is claimable once it holds a place."""

from django.db.models import Q

from executions import bus, clock, db, transitions
from executions.db import statements
from executions.leases import Reach
from executions.models import Execution, ExecutionQuerySet


def admit(limits: dict[str, int | None], reach: Reach) -> int:
    """Give free places to the executions that have waited longest, and say how many."""
    admitted = 0
    for ref, held in db.read(statements.REFS_NEEDING_PLACES):
        if ref in limits and ((limit := limits[ref]) is None or held < limit):
            admitted += _admit(ref, limit, reach)
    return admitted


def _admit(ref: str, limit: int | None, reach: Reach) -> int:
    def admit() -> int:
        db.lock_name(f"places {ref}")
        oldest = _queued(ref, reach).select_for_update(skip_locked=True, no_key=True)
        if limit is not None:
            held = Execution.objects.filter(place="held", action_ref=ref).count()
            oldest = oldest[: max(limit - held, 0)]
        ids = list(oldest.values_list("id", flat=True))
        if ids:
            transitions.with_ids(ids).update(place="held", wake_at=clock.now())
            bus.publish(bus.Topic.READY, ids)
        return len(ids)

    return db.write(admit) if db.read(_queued(ref, reach).exists) else 0


def _queued(ref: str, reach: Reach) -> ExecutionQuerySet:
    due = Q(not_before=None) | Q(not_before__lte=clock.now())
    queued = Execution.objects.filter(due, place="needed", action_ref=ref, held=False)
    if reach.queues is not None:
        queued = queued.filter(queue__in=reach.queues)
    if reach.root_id is not None:
        queued = queued.filter(root=reach.root_id)
    return queued.exclude(status="paused").order_by("id")
