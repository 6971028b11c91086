"""An execution parks while it waits, and is woken when the wait is over.

No wake-up is lost between a driver's last look and its parking: one that finds the execution
running sets `nudged`, and parking refuses while that is set. A needless wake-up is harmless,
because a driver always looks again.
"""

from collections.abc import Collection
from dataclasses import dataclass
from datetime import datetime
from functools import partial
from typing import Any, Self

from executions import clock, db, ledger, notifier
from executions.db.statements import waiting as statements
from executions.errors import NotFound
from executions.fields import to_json_text
from executions.lifecycle import leases
from executions.lifecycle.leases import Lease
from executions.models import AwaitedTree, Waiter, with_ids
from executions.reporting import unhandled
from executions.statuses import Status


@dataclass(frozen=True)
class Wait:
    reason: str
    key: str
    details: dict[str, Any]

    @classmethod
    def until(cls, moment: datetime) -> Self:
        return cls("until", f"until:{moment.isoformat()}", {"until": moment.isoformat()})

    @classmethod
    def retry(cls, moment: datetime, attempt: int, attempts: int, error: str) -> Self:
        """`attempt`, of `attempts`, has failed with `error`."""
        details = {"attempt": attempt, "max_attempts": attempts, "error": error}
        return cls("retry", f"retry:{attempt + 1}", {"until": moment.isoformat(), **details})

    @classmethod
    def child(cls, execution_id: int, action_ref: str) -> Self:
        details = {"sub_run_id": execution_id, "sub_workflow_id": action_ref}
        return cls("subworkflow", f"subworkflow:{execution_id}", details)

    @classmethod
    def children(cls, count: int) -> Self:
        return cls("subworkflow", "subworkflows", {"count": count})

    @property
    def columns(self) -> dict[str, Any]:
        return {"wait_reason": self.reason, "wait_key": self.key, "wait_details": self.details}


def park(lease: Lease, wait: Wait, until: datetime | None = None) -> bool:
    """Give up the lease and wait. False means that something has changed: look again."""
    parked = statements.PARK(
        id=lease.execution_id,
        token=lease.token,
        reason=wait.reason,
        key=wait.key,
        details=to_json_text(wait.details),
        until=until,
    )
    if not parked:
        leases.hold(lease)
        statements.CLEAR_NUDGE(id=lease.execution_id)
        return False
    ledger.transitions([lease.execution_id])
    if until is not None:
        notifier.publish(notifier.Topic.READY, [lease.execution_id])
    return True


def wake(ids: Collection[int], wait_key: str | None = None) -> None:
    """Wake these executions; with `wait_key`, not those that wait for something else."""
    if not ids:
        return
    wake_waiting = partial(statements.WAKE, key=wait_key, now=clock.now())
    woken = [row[0] for row in wake_waiting(ids=list(ids))]
    if others := list(set(ids).difference(woken)):
        # One may have parked between the two statements. From the nudge on, none can.
        nudged = statements.NUDGE(ids=others)
        if parked := [execution_id for execution_id, status in nudged if status == Status.WAITING]:
            woken += [row[0] for row in wake_waiting(ids=parked)]
    if woken:
        ledger.transitions(woken)
        notifier.publish(notifier.Topic.READY, woken)


def watch(waiter_id: int, target_ids: list[int], fails_fast: bool = False) -> dict[int, str]:
    """Have the waiter woken when all targets have ended. Returns the live ones, with their refs."""
    lock_targets(waiter_id, target_ids)
    live = dict(with_ids(target_ids).filter(ended_at=None).values_list("id", "action_ref"))
    if 0 < len(live) < len(target_ids):
        unhandled.dismiss(target_ids)  # it will read those that have failed, however much later
    Waiter.objects.filter(waiter=waiter_id, wait_key=None).delete()
    Waiter.objects.bulk_create(
        Waiter(waiter_id=waiter_id, target_id=target, fails_fast=fails_fast) for target in live
    )
    return live


def lock_targets(waiter_id: int, target_ids: list[int]) -> None:
    """Keep the targets from ending in this transaction, and from being pruned during the wait."""
    roots = dict(with_ids([waiter_id, *target_ids]).values_list("id", "root_id"))
    if missing := set(target_ids) - roots.keys():
        raise NotFound(f"there is no execution #{min(missing)}")
    db.lock_trees(roots.values())
    if others := set(roots.values()) - {roots[waiter_id]}:
        # An `as_completed` goes on around the waits in its loop.
        racing = Waiter.objects.filter(waiter=waiter_id, wait_key__isnull=False)
        trees = AwaitedTree.objects.filter(waiter=waiter_id)
        trees.exclude(root__in=racing.values("target__root")).delete()
        others -= set(trees.values_list("root", flat=True))
        AwaitedTree.objects.bulk_create(
            AwaitedTree(waiter_id=waiter_id, root_id=root_id) for root_id in others
        )


def wake_watchers(ended_ids: list[int], unsuccessful: Collection[int] = ()) -> set[int]:
    """Wake the executions that waited for these, and return those that still wait for others."""
    for racer, wait_key in sorted(set(map(tuple, statements.NOTE_ENDED_IN_RACES(ids=ended_ids)))):
        wake([racer], wait_key)
    taken = statements.TAKE_WAITERS(ids=ended_ids)
    waiters = sorted({row[0] for row in taken})
    if not waiters:
        return set()
    # Targets in different trees can end together. The waiter's row lock puts them in order, so
    # that the second sees that the first has gone.
    list(with_ids(waiters).select_for_update(no_key=True).values_list("id"))
    waiting = {waiter for waiter in waiters if statements.WAITS_FOR_MORE(id=waiter)}
    waiting -= {waiter for waiter, target, is_fast in taken if is_fast and target in unsuccessful}
    wake([waiter for waiter in waiters if waiter not in waiting])
    return waiting
