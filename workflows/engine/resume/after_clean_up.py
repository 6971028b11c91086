"""A resume withdraws the clean-ups that have not started, and must not overlook those that have."""

from collections.abc import Collection

from executions.db.querysets import Among
from executions.lifecycle import clean_ups, removal
from executions.models import CleanUp, CleanUpQuerySet, Execution
from workflows.engine.kinds import ResumeRequest
from workflows.errors import ResumeRefused

NAMED_AT_MOST = 5


def started(ids: Collection[int]) -> CleanUpQuerySet:
    return clean_ups.of(list(ids)).filter(run__started_at__isnull=False)


def check(ids: Collection[int], target: Execution, request: ResumeRequest) -> None:
    """Refuse a plan that would reopen these executions after their clean-ups."""
    ran = started(ids)
    if ran.exists():
        _refuse_while_running(ran)
        if not request.force:
            _refuse(_left_in_force(ran, target, request.from_step) if request.from_step else ran)


def check_retry(ids: Collection[int]) -> None:
    """Whether a retry is made must not depend on how soon a worker takes the clean-up."""
    idle = CleanUp.Status.REGISTERED, CleanUp.Status.DISCARDED
    if ids and clean_ups.of(list(ids)).exclude(status__in=idle).exists():
        raise ResumeRefused("a failure called for clean-up, which a retry does not undo")


# The three stages of applying a plan


def withdraw(ids: Collection[int]) -> dict[int, int]:
    """Before rewinding. Returns those that have clean-ups, with the id of their root."""
    owners = dict(clean_ups.of(list(ids)).values_list("execution", "root")) if ids else {}
    if owners:
        clean_ups.withdraw(list(owners))
        _refuse_while_running(started(owners))  # a worker may have taken one since the planning
    return owners


def pass_over(ids: Collection[int], force: bool) -> None:
    """After rewinding. Those that have run are forgotten, so none runs for a second abort."""
    if ids:
        if not force:
            _refuse(started(ids))
        started(ids).delete()


def carry_on(owners: dict[int, int]) -> None:
    """After reopening. What the rewinding set aside stays aborted, and is cleaned up after all."""
    clean_ups.call_in(list(owners))
    for root_id in set(owners.values()):
        clean_ups.advance(root_id, list(owners))


def _refuse_while_running(ran: CleanUpQuerySet) -> None:
    """Not even force may have the work go on beside its own clean-up."""
    if named := _named(ran.filter(run__ended_at=None)):
        raise ResumeRefused(
            f"clean-up is under way: {named}. When it has ended or been cancelled, give "
            "from_step or force."
        )


def _refuse(ran: CleanUpQuerySet) -> None:
    if named := _named(ran):
        raise ResumeRefused(
            f"clean-up ran, and may have undone earlier work: {named}. Give from_step to go back "
            "to before it was registered, or force.",
            ("from_step", "force"),
        )


def _left_in_force(ran: CleanUpQuerySet, target: Execution, from_step: int) -> CleanUpQuerySet:
    """Without those that going back to this step sets aside, by themselves or with a child."""
    ran = ran.exclude(execution=target, step_id__gte=from_step, is_carried=False)
    children = Execution.objects.filter(parent=target, superseded=0, parent_step_id__gte=from_step)
    aside = removal.with_descendants(list(children.values_list("id", flat=True)))
    return ran.exclude(Among("execution_id", aside))


def _named(found: CleanUpQuerySet) -> str:
    rows = found.order_by("run").values_list("action_ref", "run", "execution", "step_id")
    first = list(rows[: NAMED_AT_MOST + 1])
    names = [f"{ref} #{run} (from step {step} of #{owner})" for ref, run, owner, step in first]
    return ", ".join(names[:NAMED_AT_MOST]) + (", …" if len(names) > NAMED_AT_MOST else "")
