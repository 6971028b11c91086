"""Rows written straight into the tables, for tests that need many of them."""

from django.db.models import Max

from executions import clock, paths
from executions.models import Execution
from executions.statuses import FINAL
from workflows.models import WorkflowStep


def seed(count=1, parent=None, status="completed", **columns):
    """Roots, or children of `parent`. Start nothing after this: the id sequence is not moved."""
    first = (Execution.objects.aggregate(last=Max("id"))["last"] or 10**9) + 1
    now = clock.now()
    usual = {
        "action_ref": "seeded",
        "kind": "code",
        "started_at": now,
        "ended_at": now if status in FINAL else None,
        "wait_reason": "event" if status == "waiting" else None,
        "wait_details": {} if status == "waiting" else None,
        "lease_owner": "somebody" if status == "running" else None,
        "depth": parent.depth + 1 if parent else 0,
        "path": paths.of_children(parent.path, parent.id) if parent else b"",
    }
    return Execution.objects.bulk_create(
        Execution(
            id=new_id,
            root_id=parent.root_id if parent else new_id,
            parent=parent,
            status=status,
            **usual | columns,
        )
        for new_id in range(first, first + count)
    )


def seed_one(parent=None, status="completed", **columns):
    return seed(1, parent, status, **columns)[0]


def seed_steps(execution, step_ids, **columns):
    usual = {"name": "seeded", "status": "succeeded", "ended_at": clock.now()}
    return WorkflowStep.objects.bulk_create(
        WorkflowStep(execution=execution, step_id=step_id, **usual | columns)
        for step_id in step_ids
    )
