"""These functions cancel, pause and time out a subtree, whose lock the caller holds.

The caller has held it since it read `top`.

A stopped execution keeps its lease until the step in flight has ended, so that the step's result
is still recorded and a resume waits for it. Each is marked with the ledger entry of the operation,
which is how a resume finds everything that the operation stopped.

A cancel or timeout leaves alone the clean-ups that are running below `top`.
"""

from collections.abc import Sequence

from django.db.models import Case, Q, Value, When

from executions import kinds, ledger, notifier
from executions.db.statements.ending import Ended
from executions.errors import ExecutionCancelled
from executions.lifecycle import clean_ups, ending, transitions
from executions.lifecycle.ending import Failure
from executions.models import CleanUp, CleanUpQuerySet, Event, Execution, ExecutionQuerySet
from executions.statuses import ACTIVE, HOLDING, LIVE, CancelPolicy, Permit, Status


def cancel(
    top: Execution,
    *,
    reason: str = "",
    actor: str = "",
    cascade: bool = True,
    force: bool = False,
    alone: bool = False,
    skip_clean_ups: bool = False,
) -> list[int]:
    """Cancel what is live of `top` and its subtree, and return the ids.

    A task takes its workflow with it if that kind says so, unless `alone` or without `cascade`.
    With `skip_clean_ups` none is started, and those that are running are cancelled too.
    """
    own, below = _extent(top, cascade, alone, skip_clean_ups)
    skipped = skip_clean_ups and clean_ups.skip(top, cascade)
    if top.is_final and not skipped and not _stoppable(below, force).exists():
        return []
    event = ledger.record(top.id, top.root_id, Event.Kind.CANCEL, reason, actor=actor)
    return _cancel(own, below, event, force, skip_clean_ups=skip_clean_ups)


def would_cancel(top: Execution, *, cascade: bool = True, force: bool = False) -> int:
    own, below = _extent(top, cascade, alone=False, with_clean_ups=force)
    # Counted apart, the many come from the index alone, and only the running ones are read.
    spared = 0 if force else below.filter(_spared()).count()
    return own.live().count() + below.count() - spared


def ids_to_cancel(top: Execution, *, cascade: bool = True, force: bool = False) -> list[int]:
    own, below = _extent(top, cascade, alone=False, with_clean_ups=force)
    return _ids(own.live(), _stoppable(below, force))


def ids_to_pause(top: Execution) -> list[int]:
    return _ids(*_pausable(top))


def would_clean_up(top: Execution, *, cascade: bool = True) -> CleanUpQuerySet:
    """The clean-ups that a cancel would call for."""
    own, below = _extent(top, cascade, alone=False, with_clean_ups=False)
    registered = CleanUp.objects.filter(root=top.root_id, status=CleanUp.Status.REGISTERED)
    stopped = Q(execution__in=own.live()) | Q(execution__in=below)
    return registered.filter(stopped)


def cancel_below(top: Execution, reason: str) -> list[int]:
    """Cancel the descendants alone."""
    below = clean_ups.outside(_below(top), top)
    if not below.exists():
        return []
    event = ledger.record(top.id, top.root_id, Event.Kind.CANCEL, reason)
    return _cancel(Execution.objects.none(), below, event, force=True)


def finish_cancel(spared: Execution) -> list[int]:
    """Cancel an action that an earlier cancel allowed to finish, as part of that cancel."""
    event = Event.objects.filter(id=spared.stopped_by or 0).get()
    return _cancel(_itself(spared), Execution.objects.none(), event, force=True)


def time_out(top: Execution, failure: Failure) -> list[int]:
    event = ledger.record(top.id, top.root_id, Event.Kind.TIMEOUT, failure.summary)
    changes = failure.columns(top.root_id) | {"stopped_by": event.id}
    ended = ending.end("time out", _itself(top), message=event.message, **changes)
    below = clean_ups.outside(_below(top), top)
    return _cancel(Execution.objects.none(), below, event, force=False, already=ended)


def pause(top: Execution, *, reason: str = "", actor: str = "") -> list[int]:
    parts = _pausable(top)
    if not any(part.exists() for part in parts):
        return []
    event = ledger.record(top.id, top.root_id, Event.Kind.PAUSE, reason, actor=actor)
    ids = []
    for part in parts:
        ids += transitions.apply(
            "pause", part, actor=actor, message=reason, stopped_by=event.id, deadline=None
        )
    notifier.publish(notifier.Topic.STOPPED, ids)
    return ids


def _cancel(
    own: ExecutionQuerySet,
    below: ExecutionQuerySet,
    event: Event,
    force: bool,
    already: Sequence[Ended] = (),
    skip_clean_ups: bool = False,
) -> list[int]:
    failure = Failure.of(ExecutionCancelled(event.message or "no reason was given"))
    changes = failure.columns(event.root_id) | {"stopped_by": event.id}
    if skip_clean_ups:
        changes["skips_clean_ups"] = True
    if not force:
        # A step in flight still runs, so the permit goes when the lease does.
        in_flight = When(lease_owner__isnull=False, place__in=HOLDING, then=Value(Permit.GRANTED))
        changes["place"] = Case(in_flight, default=None)
    ended = list(already)
    for part in (own, _stoppable(below, force)):
        ended += ending.end("cancel", part, actor=event.actor, message=event.message, **changes)
    if not force:
        # What is left was allowed to finish. The mark keeps it from retrying or spawning.
        below.filter(status=Status.RUNNING).update(stopped_by=event.id)
    ending.settle(ended)
    ids = [one.id for one in ended]
    notifier.publish(notifier.Topic.STOPPED, ids)
    return ids


def _extent(
    top: Execution, cascade: bool, alone: bool, with_clean_ups: bool
) -> tuple[ExecutionQuerySet, ExecutionQuerySet]:
    """What a cancel stops for certain, and what it stops as far as the policy allows."""
    outermost = top
    if cascade and not alone and top.workflow_task and not top.is_final:
        following = kinds.those(lambda kind: kind.is_cancelled_with_task)
        for above in top.get_ancestors().without_values():
            if not outermost.workflow_task or above.kind not in following or above.is_final:
                break
            outermost = above
    below = _below(outermost, cascade)
    if not with_clean_ups:
        below = clean_ups.outside(below, outermost)
    if outermost is top:
        return _itself(top), below
    return Execution.objects.filter(id__in=(top.id, outermost.id)), below.exclude(id=top.id)


def _pausable(top: Execution) -> list[ExecutionQuerySet]:
    return [part.filter(status__in=ACTIVE, stopped_by=None) for part in (_itself(top), _below(top))]


def _ids(*parts: ExecutionQuerySet) -> list[int]:
    return [one for part in parts for one in part.values_list("id", flat=True)]


def _itself(top: Execution) -> ExecutionQuerySet:
    return Execution.objects.filter(id=top.id)


def _below(top: Execution, cascade: bool = True) -> ExecutionQuerySet:
    return Execution.objects.filter(status__in=LIVE if cascade else ()).below(top)


def _spared() -> Q:
    """What `allow_finish` lets end. A workflow stops between two steps instead."""
    stepless = kinds.stepless()
    return Q(kind__in=stepless, status=Status.RUNNING, cancel_policy=CancelPolicy.ALLOW_FINISH)


def _stoppable(executions: ExecutionQuerySet, force: bool) -> ExecutionQuerySet:
    return executions if force else executions.exclude(_spared())
