"""The clean-ups of an aborted execution run one at a time, as its children.

A clean-up's turn comes when those registered after it have ended, as have those of the
descendants, and no stopped execution in the subtree has a step in flight. Every change that can
bring a turn nearer calls `advance`, in its own transaction and under the tree's lock.

Paths stop at `paths.LEVELS`. Below that, clean-ups also wait for those of younger relatives.
"""

from collections import defaultdict
from collections.abc import Callable

from django.core.exceptions import ImproperlyConfigured
from django.db.models import Exists, Max, OuterRef, Q
from django.db.models.expressions import RawSQL

from executions import paths
from executions.db.querysets import Among
from executions.db.statements import tree as statements
from executions.db.statements.ending import Ended
from executions.lifecycle import removal
from executions.models import CleanUp, CleanUpQuerySet, Execution, ExecutionQuerySet, with_ids
from executions.statuses import UNSUCCESSFUL, Status

#: After a change to more executions than this, the whole tree is searched for turns.
_FEW = 32


def _unset(clean_up: CleanUp) -> int:
    raise ImproperlyConfigured("starting a clean-up takes the app `workflows`")


#: Creates a clean-up's execution and returns its id. The app that has the definitions sets it.
create_run: Callable[[CleanUp], int] = _unset


def of(execution_ids: list[int]) -> CleanUpQuerySet:
    return CleanUp.objects.filter(Among("execution_id", execution_ids))


def follow(ended: list[Ended]) -> None:
    """Do what follows for clean-ups from these executions having ended."""
    trees = defaultdict(list)
    for one in ended:
        # A cancel may have waited for the row while its first clean-up was being registered.
        if one.tree_has_clean_ups or one.status != Status.COMPLETED:
            trees[one.root_id].append(one)
    for root_id, own in trees.items():
        if not statements.ANY_CLEAN_UP(root=root_id):
            continue
        ids = [one.id for one in own]
        of([one.id for one in own if one.status == Status.COMPLETED]).delete()
        CleanUp.objects.filter(Among("run_id", ids)).update(status=CleanUp.Status.ENDED)
        call_in([one.id for one in own if one.status != Status.COMPLETED])
        advance(root_id, ids)


def follow_release(execution_id: int, root_id: int) -> None:
    """Go on once a stopped execution's step has ended, which may have registered clean-ups."""
    if statements.ANY_CLEAN_UP(root=root_id):
        call_in([execution_id])
        advance(root_id, [execution_id])


def call_in(execution_ids: list[int]) -> None:
    """Make due the clean-ups that the endings of these executions call for."""
    if not execution_ids:
        return
    called = of(execution_ids).filter(
        Q(on_failure=True) | ~Q(execution__status=Status.FAILED),
        status=CleanUp.Status.REGISTERED,
        execution__status__in=UNSUCCESSFUL,
    )
    called.filter(execution__skips_clean_ups=True).update(status=CleanUp.Status.SKIPPED)
    called.update(status=CleanUp.Status.DUE)


def advance(root_id: int, changed_ids: list[int]) -> None:
    """Launch the clean-ups whose turn has come through a change to these executions."""
    due = CleanUp.objects.filter(root=root_id, status=CleanUp.Status.DUE)
    if not due.exists():
        return
    if len(changed_ids) <= _FEW:
        changed = with_ids(changed_ids).values_list("path", "id")
        due = due.filter(path__in={above for one in changed for above in _paths_upward(*one)})
    latest = due.values("execution").annotate(latest=Max("id")).values("latest")
    earlier = CleanUp.objects.owed().filter(
        Q(execution__gt=OuterRef("execution"))
        | Q(execution=OuterRef("execution"), status=CleanUp.Status.LAUNCHED),
        root=root_id,
        path__gte=OuterRef("path"),
        path__lt=OuterRef("path_end"),
    )
    busy = {above for one in _in_flight(root_id) for above in _paths_upward(*one)}
    for clean_up in CleanUp.objects.filter(~Exists(earlier), id__in=latest).order_by("id"):
        if bytes(clean_up.path) not in busy:
            launched = CleanUp.objects.filter(id=clean_up.id)
            launched.update(status=CleanUp.Status.LAUNCHED, run=create_run(clean_up))


def skip(top: Execution, cascade: bool) -> int:
    """Skip what earlier aborts left due in a subtree, and say how many those were."""
    own = Q(id=top.id)
    if cascade:
        own |= Q(id__in=Execution.objects.filter(status__in=UNSUCCESSFUL).below(top).values("id"))
    aborted = Execution.objects.filter(own, status__in=UNSUCCESSFUL)
    if in_flight := [execution_id for _, execution_id in _in_flight(top.root_id)]:
        aborted.filter(Among("id", in_flight)).update(skips_clean_ups=True)
    due = CleanUp.objects.filter(root=top.root_id, status=CleanUp.Status.DUE)
    return due.filter(execution__in=aborted).update(status=CleanUp.Status.SKIPPED)


def outside(executions: ExecutionQuerySet, top: Execution) -> ExecutionQuerySet:
    """Leave out the clean-ups below `top` and their subtrees, which a cancel of it spares."""
    root_id = top.root_id
    if not (statements.ANY_CLEAN_UP(root=root_id) and CleanUp.objects.launched(root_id).exists()):
        return executions
    return executions.exclude(id__in=RawSQL(statements.CLEANING_UP, [root_id, top.id]))


def withdraw(execution_ids: list[int]) -> None:
    """Take back the clean-ups that have not started, for executions that are to be resumed."""
    own = of(execution_ids)
    # The lock keeps a worker from claiming one from here on.
    runs = Execution.objects.filter(id__in=own.values("run")).select_for_update()
    unstarted = [run_id for run_id, at in runs.values_list("id", "started_at") if at is None]
    waiting = Q(status__in=(CleanUp.Status.DUE, CleanUp.Status.SKIPPED))
    for part in (own.filter(waiting), own.filter(Among("run_id", unstarted))):
        part.update(status=CleanUp.Status.REGISTERED, run=None)
    for run in with_ids(unstarted).without_values():
        removal.delete_subtrees(run.root_id, [run.id])


def _in_flight(root_id: int) -> list[tuple[bytes, int]]:
    """The path and id of each execution that has been stopped, and that a worker still has."""
    stopped = Q(ended_at__isnull=False) | Q(status=Status.RUNNING, stopped_by__isnull=False)
    # By lease and not by tree, which can be large.
    leased = Execution.objects.filter(stopped, lease_expires_at__isnull=False)
    rows = leased.values_list("root", "path", "id")
    return [(bytes(path), execution_id) for root, path, execution_id in rows if root == root_id]


def _paths_upward(path: bytes | memoryview, execution_id: int) -> list[bytes]:
    """The `path` that the clean-ups of an execution have, and those of each of its ancestors."""
    return paths.prefixes(paths.of_children(path, execution_id))
