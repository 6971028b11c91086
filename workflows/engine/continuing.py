"""A continuation puts a workflow's history aside, and queues the workflow to begin another.

Only the last `KEPT_HISTORIES` are kept. The caller holds the tree's lock and the lease.
"""

import secrets
from collections.abc import Collection

from django.db import transaction
from django.db.models import F, ProtectedError, Q, RestrictedError

from executions import clock, ledger, values
from executions.conf import conf
from executions.db.querysets import Among
from executions.lifecycle import ending, labelling, removal
from executions.lifecycle.leases import Lease
from executions.models import (
    ArtifactUse,
    AwaitedTree,
    CleanUp,
    Event,
    Execution,
    with_ids,
)
from executions.reporting import unhandled
from executions.statuses import Permit
from workflows.definitions import registry
from workflows.engine import attempts, catalog, clean_ups
from workflows.models import Signal, WorkflowStep

#: The kind of the step that ends such a history.
CONTINUE = "continue"


def continue_as_new(lease: Lease, parameters: str, handles: Collection[int]) -> None:
    """`parameters` are from `values.dump`, and `handles` are the ids of the handles in them."""
    execution = lease.row().without_values().get()
    busy = _busy_children(execution)
    _put_aside(execution, kept=busy.union(handles))
    has_artifacts = ArtifactUse.objects.filter(root=lease.root_id).exists()
    frees_artifacts = has_artifacts and bool(removal.artifacts_in(lease.row()))
    if _changes_key(execution, parameters):
        lease.row().update(place=Permit.NEEDED, limit_key=None)
    preview, labels = labelling.describe(parameters, catalog.resolve(execution.action_ref).labelled)
    labelling.add(execution.id, lease.root_id, labels)
    lease.row().update(
        preview=preview,
        stored_parameters=values.keep(parameters, lease.root_id),
        unconverted=False,
        uid=secrets.token_hex(16),
        pass_number=execution.pass_number + 1,
        continuations=execution.continuations + 1,
        attempt_base=execution.attempt - 1,
        progress_done=None,
        progress_total=None,
    )
    line = ledger.entry(
        execution.id, lease.root_id, Event.Kind.CONTINUE, pass_number=execution.pass_number
    )
    ledger.append([line])
    if _forget_oldest(execution, busy, has_artifacts) or frees_artifacts:
        removal.release_artifacts(lease.root_id)
    attempts.hand_back(lease, "it continues as new", crashes=0)


def _changes_key(execution: Execution, parameters: str) -> bool:
    """Under `concurrency_per`, it then gives up its permit and queues for the new value's."""
    definition = registry.find(execution.action_ref)
    if not (definition and (limits := definition.limits) and limits.per_value):
        return False
    before = limits.read_values(values.content(execution.stored_parameters), execution.unconverted)
    return before != limits.read_values(parameters, False)


def _put_aside(execution: Execution, kept: set[int]) -> None:
    """The `kept` children pass to the next history, as children of none of its steps."""
    number = execution.pass_number
    WorkflowStep.objects.filter(execution=execution).update(
        superseded=number, updated_at=clock.now()
    )
    taken = Signal.objects.filter(execution=execution, step_id__isnull=False, superseded=None)
    taken.update(superseded=number)
    clean_ups.carry_over(execution.id)
    AwaitedTree.objects.filter(waiter=execution).delete()

    children = Execution.objects.filter(parent=execution, superseded=0)
    if kept:
        carried = children.filter(Among("id", kept)).exclude(parent_step_id=None)
        for step_id in set(carried.filter(held=True).values_list("parent_step_id", flat=True)):
            ending.refill(execution.id, step_id or 0, conf().MAX_TREE_SIZE)
        carried.update(parent_step_id=None, awaited=False, batch_limit=None, held=False)
        children.exclude(noticed_step_id=None).filter(Among("id", kept)).update(
            noticed_step_id=None
        )
        children = children.exclude(Among("id", kept))
    unhandled.give_up_on(execution.id, children)
    children.update(superseded=number)


def _busy_children(execution: Execution) -> set[int]:
    """The children in whose subtrees something is live, in flight, or still to be cleaned up."""
    owed = CleanUp.objects.filter(root=execution.root_id).owed().values("execution")
    busy = (
        Execution.objects.live(),
        Execution.objects.filter(lease_expires_at__isnull=False),
        Execution.objects.filter(id__in=owed),
    )
    first, *others = (part.below(execution).values_list("id", "parent") for part in busy)
    level = list(first.union(*others))
    found: set[int] = set()
    while level:
        found.update(one for one, parent_id in level if parent_id == execution.id)
        above = {parent_id for _, parent_id in level} - {execution.id}
        level = list(with_ids(list(above)).values_list("id", "parent")) if above else []
    return found


def _forget_oldest(execution: Execution, busy: set[int], has_artifacts: bool) -> bool:
    """Delete the histories that are no longer kept, and say whether they had artifacts."""
    lines = Event.objects.filter(execution=execution)
    # The sum keeps PostgreSQL from going down the primary key.
    ends = lines.filter(kind=Event.Kind.CONTINUE).order_by((F("id") + 0).desc())
    kept = conf().KEPT_HISTORIES
    for line_id, number in ends.values_list("id", "pass_number")[kept : kept + 1]:
        old = Q(superseded__range=(1, number))
        steps = WorkflowStep.all_passes.filter(old, execution=execution)
        signals = Signal.objects.filter(old, execution=execution)
        children = Execution.objects.filter(old, parent=execution).values_list("id", flat=True)
        tops = [child for child in children if child not in busy]
        had_artifacts = has_artifacts and bool(
            removal.artifacts_in(steps)
            or removal.artifacts_in(signals)
            or (tops and removal.artifacts_of(with_ids(removal.with_descendants(tops))))
        )
        for rows in (steps, signals, lines.filter(id__lte=line_id)):
            rows.delete()
        if tops:
            _delete_children(execution.root_id, tops)
        return had_artifacts
    return False


def _delete_children(root_id: int, ids: list[int]) -> None:
    """Those that a row of the project's protects stay."""
    try:
        with transaction.atomic():
            removal.delete_subtrees(root_id, ids)
    except (ProtectedError, RestrictedError):
        for one in ids if len(ids) > 1 else ():
            _delete_children(root_id, [one])
