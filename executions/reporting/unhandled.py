"""A failure is logged if nobody is waiting for it.

A failure that a workflow waits for is that workflow's to handle or to pass on, so only the top
of a chain of failures is logged. A parent that has started a child may still ask for its result,
so such a failure is pending until the parent reads it or ends, or `GRACE_SECONDS` pass.
"""

from functools import partial

from django.db.models import Exists, F, OuterRef, Q, QuerySet

from executions import clock, db
from executions.db.querysets import Among
from executions.db.statements.ending import Ended
from executions.models import Execution, ExecutionQuerySet, PendingFailure, Waiter, with_ids
from executions.reporting import failure_log
from executions.statuses import FAILURES

GRACE_SECONDS = 60.0
BATCH = 500


def report(ended: list[Ended]) -> None:
    """Log or defer the failures among these. Call it as they end, before waiters are woken."""
    if parents := [one.id for one in ended if one.has_pending_failures]:
        _give_up_on(PendingFailure.objects.filter(Among("parent_id", parents)))
    if failed := [one.id for one in ended if one.status in FAILURES]:
        unawaited = _unawaited(failed)
        found = list(unawaited.values_list("id", "parent_id", "parent__ended_at"))
        due_at = clock.after(GRACE_SECONDS)
        pending = {
            child: PendingFailure(execution_id=child, parent_id=parent, due_at=due_at)
            for child, parent, parent_ended_at in found
            if parent and not parent_ended_at
        }
        PendingFailure.objects.bulk_create(pending.values(), ignore_conflicts=True)
        failure_log.after_commit([row[0] for row in found if row[0] not in pending])


def report_overdue() -> None:
    due = PendingFailure.objects.filter(due_at__lte=clock.now())
    roots = due.values_list("execution__root", flat=True).distinct()[:BATCH]
    for root_id in db.read(lambda: list(roots.all())):
        db.write(partial(_give_up_on, due.filter(execution__root=root_id)), [root_id])


def expect(parent_id: int, ids: list[int]) -> None:
    """Mark these children as awaited by an action, which leaves no other sign of its wait."""
    with_ids(ids).filter(parent=parent_id, parent_step_id=None, awaited=False).update(awaited=True)


def dismiss(ids: list[int]) -> None:
    """Drop these pending failures, because someone has read them or is sure to."""
    PendingFailure.objects.filter(Among("execution_id", ids)).delete()


def give_up_on(parent_id: int, children: ExecutionQuerySet) -> None:
    """Log the pending failures of children that their parent has left behind."""
    pending = PendingFailure.objects.filter(parent=parent_id, execution__in=children)
    if pending.exists():
        _give_up_on(pending)


def _give_up_on(pending: QuerySet[PendingFailure]) -> None:
    ids = list(pending.values_list("execution", flat=True))
    dismiss(ids)
    failure_log.after_commit(list(_unawaited(ids).values_list("id", flat=True)))


def _unawaited(ids: list[int]) -> ExecutionQuerySet:
    called = Execution.objects.filter(id=OuterRef("parent"), ended_at=None)
    # A race that is not waiting just now may be over, or have another winner.
    is_current = Q(wait_key=None) | Q(wait_key=F("waiter__wait_key"))
    watched = Waiter.objects.filter(is_current, target=OuterRef("id"), waiter__ended_at=None)
    return (
        with_ids(ids)
        .filter(status__in=FAILURES, noticed_step_id=None)
        .exclude(Q(awaited=True, superseded=0) & Exists(called))
        .exclude(Exists(watched))
        .order_by("id")
    )
