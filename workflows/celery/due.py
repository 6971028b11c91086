"""Finds the executions that are worth sending a message for."""

from executions import clock, db
from executions.db import statements
from executions.lifecycle import concurrency
from executions.lifecycle.leases import WorkFilter
from executions.models import Execution, ExecutionQuerySet
from workflows.definitions import registry


def claimable() -> ExecutionQuerySet:
    due = Execution.objects.filter(wake_at__isnull=False, wake_at__lte=clock.now())
    return due.filter(lease_owner=None).order_by("wake_at", "id")


def queues() -> list[str]:
    """Those with anything due or timed. Naming them lets a query use the index of due work."""
    return [name for (name,) in db.read(statements.QUEUES)]


def addresses(executions: ExecutionQuerySet) -> list[tuple[int, str]]:
    return db.read(lambda: list(executions.values_list("id", "queue")))


def admit(only_if_limited: bool = False) -> None:
    """Give out free permits under concurrency limits. Those admitted are announced as ready."""
    limits = registry.limits()
    if not only_if_limited or any(limits.values()):
        concurrency.admit(limits, WorkFilter(list(limits)))
