"""Ends executions that have overrun their deadlines."""

from functools import partial

from executions import clock, db
from executions.models import Execution, ExecutionQuerySet
from workflows.engine import attempts

BATCH = 100


def enforce() -> int:
    """Returns how many were overdue."""
    found = db.read(lambda: list(_overdue().order_by("deadline").values_list("id", "root")[:BATCH]))
    for execution_id, root_id in found:
        db.write(partial(_time_out, execution_id), [root_id])
    return len(found)


def _time_out(execution_id: int) -> None:
    overdue = _overdue().filter(id=execution_id).select_for_update(no_key=True)
    for execution in overdue.without_values():
        attempts.time_out(execution)


def _overdue() -> ExecutionQuerySet:
    return Execution.objects.filter(deadline__lte=clock.now())
