"""Finds the executions that are worth sending a message for."""

from executions import clock, db
from executions.db.querysets import Among
from executions.db.statements import claims as statements
from executions.lifecycle import admission
from executions.lifecycle.leases import WorkFilter
from executions.models import Execution, ExecutionQuerySet
from workflows.definitions import registry


def claimable() -> ExecutionQuerySet:
    due = Execution.objects.filter(wake_at__isnull=False, wake_at__lte=clock.now())
    return due.filter(lease_owner=None)


def claimable_in(queue: str) -> ExecutionQuerySet:
    """The claimable executions of a queue. Naming its priorities lets the query use an index."""
    levels = db.read(lambda: statements.PRIORITIES(queue=queue))
    return claimable().filter(Among("priority", [one for (one,) in levels]), queue=queue)


def queues() -> list[str]:
    """The queues that have anything due or on a timer."""
    return [name for (name,) in db.read(statements.QUEUES)]


def addresses(executions: ExecutionQuerySet) -> list[tuple[int, str]]:
    """The id and queue of each, in the order in which they should be sent."""
    in_turn = executions.order_by("-priority", "wake_at", "id")
    return db.read(lambda: list(in_turn.values_list("id", "queue")))


def admit(only_if_limited: bool = False) -> None:
    """Give out free permits under limits. Those admitted are announced as ready."""
    limits = registry.limits()
    if not only_if_limited or any(limits.values()):
        admission.admit(WorkFilter.of(limits))
