"""Every way to end an execution leads to `settle`, in the same transaction and tree lock."""

from dataclasses import dataclass, field
from datetime import datetime, timedelta
from typing import Any, NamedTuple, Self

from django.db.models import F

from executions import causes, clock, ledger, notifier, values
from executions.db.statements import ending as statements
from executions.db.statements.ending import Ended
from executions.lifecycle import clean_ups, leases, transitions, unread_signals, waiting
from executions.lifecycle.leases import Lease
from executions.lifecycle.waiting import Wait
from executions.models import Event, Execution, ExecutionQuerySet
from executions.models.execution import SUMMARY_LENGTH
from executions.reporting import endings, unhandled
from executions.statuses import FAILURES, Status
from executions.text import storable


@dataclass(frozen=True)
class Failure:
    """An error, ready to store."""

    stored: str
    summary: str
    traceback: str
    #: The step in which it began, if any.
    step_id: int | None = None
    #: The deepest execution behind it, if that is another one.
    cause_id: int | None = None
    #: The exception as it was raised, for middleware to see.
    error: BaseException | None = field(default=None, compare=False, repr=False)

    @classmethod
    def of(
        cls, error: BaseException, *, step_id: int | None = None, cause_id: int | None = None
    ) -> Self:
        stored = values.dump_error(error)
        shown = values.show(stored)
        summary = ": ".join(filter(None, (shown["type"], " ".join(shown["message"].split()))))
        summary = storable(summary, SUMMARY_LENGTH)
        return cls(stored, summary, shown["traceback"], step_id, cause_id, error)

    def columns(self, root_id: int) -> dict[str, object]:
        return {
            "stored_error": values.keep(self.stored, root_id),
            "error_summary": self.summary,
            "failed_step_id": self.step_id,
            "cause": self.cause_id or F("id"),
        }


class Completion(NamedTuple):
    lease: Lease
    #: From `values.dump`.
    result: str


def complete(completions: list[Completion]) -> list[bool]:
    """Complete each that still runs under its lease and within its deadline, and say which."""
    now = clock.now()
    rows = [
        statements.Completed(
            id=lease.execution_id,
            token=lease.token,
            stored_result=values.keep(result, lease.root_id),
            ended_at=now,
        )
        for lease, result in completions
        # An artifact is written before the lease is checked, and must not outlast its tree.
        if not values.is_large(result) or leases.standing([lease])[lease]
    ]
    completed = statements.COMPLETE(rows)
    ended = [Ended._make(row[:-1]) for row in completed]
    ledger.transitions([one.id for one in ended])
    unread_signals.pass_on([row[0] for row in completed if row[-1]])
    settle(ended)
    done = {(one.id, one.token) for one in ended}
    return [(lease.execution_id, lease.token) in done for lease, _ in completions]


def fail(lease: Lease, failure: Failure) -> None:
    changes = failure.columns(lease.root_id) | transitions.NO_LEASE
    settle(end("fail", lease.row(), message=failure.summary, **changes))


def end(operation: str, executions: ExecutionQuerySet, **changes: Any) -> list[Ended]:
    """Apply an operation that gives a final status. The caller must `settle` what it returns."""
    rows = transitions.apply_returning(statements.ENDED_COLUMNS, operation, executions, **changes)
    unread_signals.warn([row[0] for row in rows])
    return list(map(Ended._make, rows))


def retry(
    execution: Execution, failure: Failure, at: datetime, attempts: int, in_flight: bool = False
) -> None:
    """Put the execution off until its next attempt, of `attempts`.

    The lease is void at once, unless a step is `in_flight`, for which the attempt then waits.
    """
    ledger.record(
        execution.id,
        execution.root_id,
        Event.Kind.ATTEMPT,
        failure.summary,
        detail=failure.traceback,
        attempt=execution.attempt,
    )
    wait = Wait.retry(at, execution.attempt, attempts, failure.summary)
    changes: dict[str, Any] = {"lease": F("lease") + 1, "deadline": None, **transitions.NO_LEASE}
    if in_flight:
        changes = {"deadline": at + timedelta(seconds=execution.timeout or 0)}
        notifier.publish(notifier.Topic.STOPPED, [execution.id])
    if task := execution.workflow_task:
        changes["workflow_task"] = task | {"retry_count": execution.attempt}
    transitions.apply(
        "retry",
        Execution.objects.filter(id=execution.id),
        message=failure.summary,
        attempt=execution.attempt + 1,
        stored_result=None,
        crashes=0,
        wake_at=at,
        not_before=at,
        **wait.columns,
        **changes,
    )
    notifier.publish(notifier.Topic.READY, [execution.id])


def settle(ended: list[Ended]) -> None:
    """Do what follows from these executions having ended."""
    if not ended:
        return
    if failed := [one.id for one in ended if one.parent_id is None and one.status in FAILURES]:
        causes.record(failed)
    endings.announce(ended)
    unhandled.report(ended)
    clean_ups.follow(ended)
    ids = {one.id for one in ended}
    batches = {
        (one.parent_id, one.parent_step_id, one.awaited, one.batch_limit)
        for one in ended
        if one.parent_id and one.parent_step_id and one.parent_id not in ids
    }
    parents = set()
    for parent_id, step_id, awaited, limit in batches:
        if limit is not None:
            refill(parent_id, step_id, limit)
        if awaited and not statements.BATCH_IS_LIVE(parent=parent_id, step=step_id):
            parents.add(parent_id)
    if watched := [one.id for one in ended if one.watched]:
        unsuccessful = {one.id for one in ended if one.status != Status.COMPLETED}
        parents -= waiting.wake_watchers(watched, unsuccessful)
    waiting.wake(parents)
    if any(one.limited for one in ended):
        notifier.publish(notifier.Topic.READY, [])
    notifier.publish(notifier.Topic.ENDED, ids)


def refill(parent_id: int, step_id: int, limit: int) -> None:
    """Let a batch's held children go, in order, until `limit` are under way."""
    [(under_way,)] = statements.BATCH_UNDER_WAY(parent=parent_id, step=step_id)
    if under_way < limit:
        released = statements.RELEASE_HELD(
            parent=parent_id, step=step_id, limit=limit - under_way, now=clock.now()
        )
        if released:
            notifier.publish(notifier.Topic.READY, [row[0] for row in released])
