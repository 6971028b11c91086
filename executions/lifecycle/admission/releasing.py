"""Executions that no limit applies to leave the line as soon as no pause holds them."""

from functools import partial

from executions import clock, db, notifier
from executions.db.querysets import update_returning
from executions.db.statements import admission as statements
from executions.models import Execution
from executions.statuses import Permit, Status

#: How many of a queue's executions one transaction lets go.
PAGE = 2_000


def release(ref: str, *, has_no_limit: bool) -> int:
    """Let a page of each queue out of the line, and say how many that was.

    Executions that were started under a limit stay, unless the ref `has_no_limit` now.
    """

    def release_from(queue: str) -> int:
        rows = statements.RELEASE(ref=ref, queue=queue, has_no_limit=has_no_limit, limit=PAGE)
        return _announce([row[0] for row in rows])

    queues = db.read(partial(statements.OPEN_QUEUES, ref=ref))
    return sum(db.write(partial(release_from, queue)) for (queue,) in queues)


def release_restarts(ref: str) -> int:
    """Let go the executions that waited for a rate which their ref no longer has."""
    waiting = Execution.objects.at_permits(ref, Permit.AGAIN).filter(wake_at=None)

    def release_all() -> int:
        changes = {"place": Permit.GRANTED, "wake_at": clock.now()}
        rows = update_returning(waiting.exclude(status=Status.PAUSED), changes, "id")
        return _announce([row[0] for row in rows])

    return db.write(release_all)


def _announce(ids: list[int]) -> int:
    if ids:
        notifier.publish(notifier.Topic.READY, ids)
    return len(ids)
