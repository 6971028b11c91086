"""A worker claims an execution, and then renews, checks and releases its lease on it."""

import time
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from functools import cached_property
from typing import Any, NamedTuple, Self

from executions import clock, kinds, ledger, notifier
from executions.conf import conf
from executions.db import direct
from executions.db.sql import Row, moment, on_postgresql
from executions.db.statements import claims as statements
from executions.lifecycle import transitions
from executions.limits import Limits
from executions.models import Execution, ExecutionQuerySet
from executions.statuses import FINAL, Permit, Status
from executions.text import NAME_LENGTH, storable

PUT_IN_LINE_AT_ONCE = 500


class LeaseLost(Exception):
    """Another worker has the execution now, or it is gone."""


class Lease(NamedTuple):
    execution_id: int
    root_id: int
    token: int

    def row(self) -> ExecutionQuerySet:
        """The execution, for as long as this lease is the one on it."""
        return Execution.objects.filter(
            id=self.execution_id, lease=self.token, lease_owner__isnull=False
        )


class Claimed(NamedTuple):
    """What a worker needs to know of an execution that it has just claimed."""

    id: int
    root_id: int
    token: int
    action_ref: str
    kind: str
    uid: str
    attempt: int
    pass_number: int
    crashes: int
    priority: int
    timeout: float | None
    unconverted: bool
    stored_parameters: str
    stored_result: str | None
    #: Whether any execution at all was past its deadline, and had not been timed out yet.
    any_overdue: bool | None
    #: By `time.monotonic`, before anything could have stopped it.
    claimed_at: float

    @property
    def lease(self) -> Lease:
        return Lease(self.id, self.root_id, self.token)


@dataclass(frozen=True)
class WorkFilter:
    """The work that one worker takes."""

    refs: list[str]
    #: None for every queue.
    queues: Sequence[str] | None = None
    #: Only this tree, if given.
    root_id: int | None = None
    #: By ref, as the worker's code has them.
    limits: Mapping[str, Limits | None] = field(default_factory=dict)

    @classmethod
    def of(
        cls,
        limits: Mapping[str, Limits | None],
        queues: Sequence[str] | None = None,
        root_id: int | None = None,
    ) -> Self:
        """For all the refs in `limits`."""
        return cls(list(limits), queues, root_id, limits)

    def for_refs(self, limits: Mapping[str, Limits | None]) -> Self:
        """The same queues and tree, for the refs in `limits`."""
        return self.of(limits, self.queues, self.root_id)

    @cached_property
    def terms(self) -> dict[str, Any]:
        """As the parameters of a statement."""
        return {
            "refs": self.refs,
            "root": self.root_id or 0,
            "limited": [ref for ref, limits in self.limits.items() if limits],
            "rated": [ref for ref, limits in self.limits.items() if limits and limits.rate],
            "stepless": kinds.stepless(),
        }


def due_times(work_filter: WorkFilter) -> dict[str, datetime]:
    """For each queue that has any, when one of its executions may first be claimed."""
    queues = (
        [name for (name,) in statements.QUEUES()]
        if work_filter.queues is None
        else work_filter.queues
    )
    among = work_filter.terms | {"now": clock.now(), "latest": clock.LATEST}
    return {
        queue: due
        for queue in queues
        for (found,) in statements.NEXT_DUE(queue=queue, **among)
        if (due := moment(found))
    }


def claim(owner: str, work_filter: WorkFilter, queue: str, limit: int) -> list[Claimed]:
    """Take up to `limit` of a queue's due executions, those that have been due longest.

    They are all of the highest priority that is due, so more may be left even if fewer come.
    """
    claimed = claim_first(owner, work_filter, queue, limit)
    if claimed or not put_in_line(work_filter, queue):
        return claimed
    terms = _terms(owner, work_filter)
    return _begin(statements.CLAIM_PAST(queue=queue, limit=limit, **terms), terms)


def claim_first(owner: str, work_filter: WorkFilter, queue: str, limit: int) -> list[Claimed]:
    """As `claim`, but it gets nothing if a pause or limit holds back all of the first `limit`."""
    terms = _terms(owner, work_filter)
    if on_postgresql() and not terms["limited"]:
        # Read first, since a cancel can come between the commit and its answer.
        asked_at, actor = time.monotonic(), storable(owner, NAME_LENGTH)
        rows = statements.CLAIM_AND_BEGIN(queue=queue, limit=limit, actor=actor, **terms)
        return sorted(Claimed._make((*row[:-2], asked_at)) for row in rows)
    statement = statements.CLAIM if terms["limited"] else statements.CLAIM_UNLIMITED
    return _begin(statement(queue=queue, limit=limit, **terms), terms)


def claim_at_once(
    owner: str, work_filter: WorkFilter, queue: str, limit: int
) -> list[Claimed] | None:
    """The shortcut of `claim_first`. Only a direct session is sure to be READ COMMITTED."""
    if work_filter.terms["limited"] or not direct.is_attached():
        return None
    return claim_first(owner, work_filter, queue, limit)


def claim_one(
    owner: str, refs: list[str], execution_id: int, limits: Mapping[str, Limits | None] = {}
) -> Claimed | None:
    terms = _terms(owner, WorkFilter(refs, limits=limits))
    rows = statements.CLAIM_ONE(id=execution_id, **terms)
    if not rows and statements.PUT_ONE_IN_LINE(id=execution_id, **terms):
        notifier.publish(notifier.Topic.READY, [])
    return next(iter(_begin(rows, terms)), None)


def put_in_line(work_filter: WorkFilter, queue: str) -> int:
    """Move what a pause or limit holds back from the front of a queue into the line."""
    rows = statements.PUT_IN_LINE(
        queue=queue, limit=PUT_IN_LINE_AT_ONCE, now=clock.now(), **work_filter.terms
    )
    if rows:
        notifier.publish(notifier.Topic.READY, [])
    return len(rows)


def outranked_in(work_filter: WorkFilter, execution_id: int) -> str | None:
    """The execution's queue, if it is due and so is one of higher priority there."""
    rows = statements.OUTRANKED(id=execution_id, now=clock.now(), **work_filter.terms)
    return str(rows[0][0]) if rows else None


def _terms(owner: str, work_filter: WorkFilter) -> dict[str, Any]:
    expires = clock.after(conf().LEASE_SECONDS)
    return {"owner": owner, "now": clock.now(), "expires": expires, **work_filter.terms}


def _begin(rows: list[Row], terms: dict[str, Any]) -> list[Claimed]:
    claimed = sorted(Claimed._make((*row[:-1], time.monotonic())) for row in rows)
    for timeout in {one.timeout for one in claimed if one.timeout is not None}:
        ids = [one.id for one in claimed if one.timeout == timeout]
        # The claim cannot say which have one: SQLite 3.40 gets IS NULL wrong in RETURNING.
        Execution.objects.filter(id__in=ids, deadline=None).update(deadline=clock.after(timeout))
    ledger.transitions([one.id for one in claimed], terms["owner"])
    if offered := {row[0] for row in rows if row[-1] == Permit.OFFERED}:
        statements.TAKE_UP_OFFERS(ids=list(offered))
        rated = [one.id for one in claimed if one.action_ref in terms["rated"]]
        if counted := offered.intersection(rated):
            statements.COUNT_STARTS(ids=list(counted), now=clock.now())
    return claimed


def hold(lease: Lease) -> str:
    """Keep the lease from changing hands until the transaction ends, and return the status."""
    for (status,) in statements.HOLD(id=lease.execution_id, token=lease.token):
        return str(status)
    raise LeaseLost(f"the lease on #{lease.execution_id} has been lost")


def standing(leases: Collection[Lease]) -> dict[Lease, str | None]:
    """The status under each lease, or None where the lease is lost."""
    rows = statements.STANDING(ids=[lease.execution_id for lease in leases])
    found = {(execution_id, token): status for execution_id, token, status in rows}
    return {lease: found.get((lease.execution_id, lease.token)) for lease in leases}


def renew(owner: str, ids: Collection[int]) -> int:
    """Extend the leases whose rows nobody has locked just now, and say how many those were."""
    held = Execution.objects.filter(id__in=ids, lease_owner=owner)
    unlocked = list(held.select_for_update(skip_locked=True, no_key=True).values_list("id"))
    return Execution.objects.filter(id__in=[row[0] for row in unlocked]).update(
        lease_expires_at=clock.after(conf().LEASE_SECONDS)
    )


def expired(limit: int) -> list[Lease]:
    overdue = Execution.objects.filter(lease_expires_at__lt=clock.now())
    unlocked = overdue.select_for_update(skip_locked=True, no_key=True)
    return [Lease(*row) for row in unlocked.values_list("id", "root_id", "lease")[:limit]]


def release(lease: Lease, why: str, *, delay: float = 0, crashes: int | None = None) -> None:
    """Give the lease up. An execution that is still running goes back to its queue."""
    status = hold(lease)
    changes: dict[str, Any] = dict(transitions.NO_LEASE)
    if crashes is not None:
        changes["crashes"] = crashes
    if status in FINAL:
        changes["place"] = None  # a cancel left its permit to the step in flight
    if status == Status.RUNNING:
        wake_at = clock.after(delay)
        transitions.apply("hand back", lease.row(), message=why, wake_at=wake_at, **changes)
    else:
        lease.row().update(**changes)
    notifier.publish(notifier.Topic.READY, [lease.execution_id])
