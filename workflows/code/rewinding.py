"""Plans where a code workflow goes back to, when it is resumed or a step of it is retried."""

from dataclasses import replace
from datetime import datetime
from functools import partial

from django.db.models import Max

from executions import tree
from executions.db.querysets import Among
from executions.models import Execution, ExecutionQuerySet
from workflows.engine.history import Record
from workflows.engine.kinds import ResumeRequest, Rewind
from workflows.engine.resume import passes, resuming, return_points
from workflows.errors import ResumeRefused
from workflows.models import WorkflowStep
from workflows.models.step import StepQuerySet

NAMED_AT_MOST = 5


def plan(execution: Execution, request: ResumeRequest) -> Rewind:
    step_id = return_points.choose(execution, request)
    if step_id is None:
        return Rewind([return_points.WHERE_IT_STOPPED])
    step = _steps(execution).get(step_id=step_id)
    if request.from_step is None and not request.force:
        _refuse_after_clean_up(execution, step)
    above = [one.step_id for one in step.get_ancestors().without_values()]
    if request.result is not None:
        _refuse_unless_it_has_a_result(step)
        others = _rerun(execution, step, _failed_beside(step), above)
        return replace(others, apply=partial(_supply, others, step, request.result))
    if request.from_step is None:
        return _rerun(execution, step, [step, *_failed_beside(step)], above)
    count = _steps(execution).filter(step_id__gt=step_id).count()
    later = f", and the {count} recorded after it" if count else ""
    beside = [one for one in _failed_beside(step) if one.step_id < step_id]
    earlier = _failed_behind(execution, [*beside, step]).filter(parent_step_id__lt=step_id)
    return Rewind(
        [*(_label(one) for one in beside if one.kind == "step"), f"{_label(step)}{later}"],
        list(earlier.values_list("id", flat=True)),
        partial(_go_back, execution, [*above, *(one.step_id for one in beside)], step_id),
    )


def retry_inside(execution_id: int, failed: Record, at: datetime) -> bool:
    """Reopen what brought a step down, for its next attempt at `at`, unless that is unsafe."""
    execution = tree.find(execution_id)
    origin = _steps(execution).get(step_id=failed.origin_step_id or failed.step_id)
    if _after(execution, origin).exists():
        return False
    between = origin.get_ancestors().filter(step_id__gt=failed.step_id)
    above = list(between.values_list("step_id", flat=True))
    rewind = _rerun(execution, origin, [origin, *_failed_beside(origin)], above)
    try:
        resuming.plan_behind(execution, rewind).apply(not_before=at)
    except ResumeRefused:
        return False
    return True


def _rerun(
    execution: Execution, step: WorkflowStep, reopened: list[WorkflowStep], above: list[int]
) -> Rewind:
    """Go back to `step`, and run those `reopened` again, or the failed children behind them."""
    behind = dict(_failed_behind(execution, reopened).values_list("id", "noticed_step_id"))
    ids, noticing = sorted(one.step_id for one in reopened), set(behind.values())
    labels = {one.step_id: _label(one) for one in reopened if one.step_id not in noticing}
    go_back = partial(_go_back, execution, [*ids, *above], _last_together(step) + 1)
    return Rewind([labels[one] for one in sorted(labels)], list(behind), go_back)


def _go_back(execution: Execution, reopened: list[int], first_set_aside: int) -> None:
    if _steps(execution).filter(step_id__gte=first_set_aside).exists():
        passes.set_aside(execution, first_set_aside)
    passes.reopen(execution, reopened)


def _supply(others: Rewind, step: WorkflowStep, result: str) -> None:
    last = _last_inside(step)
    others.apply()
    passes.supply(step, result, last)


def _refuse_after_clean_up(execution: Execution, step: WorkflowStep) -> None:
    later = _after(execution, step).filter(status="succeeded").order_by("step_id")
    if named := [_label(one) for one in later[:NAMED_AT_MOST]]:
        raise ResumeRefused(
            f"clean-up ran in {execution} after {_label(step)} failed, and may have undone earlier "
            f"work: {', '.join(named)}. Give from_step to go back further, or force.",
            ("from_step", "force"),
        )


def _refuse_unless_it_has_a_result(step: WorkflowStep) -> None:
    if step.kind in ("start", "patch", "group", "on_abort", "discard"):
        kind = "an on_abort" if step.kind == "on_abort" else f"a {step.kind}"
        raise ResumeRefused(f"{_label(step)} is {kind}, whose result cannot be supplied")
    if step.kind == "race" and "winner" not in (step.state or {}):
        raise ResumeRefused(
            f"{_label(step)} has no winner to supply a result for; send it a signal or let an "
            "execution end, and resume"
        )


def _failed_beside(step: WorkflowStep) -> list[WorkflowStep]:
    """The other members of its group that failed or were cancelled. It is one point of return."""
    if (group := _group_of(step)) is None:
        return []
    failed = group.get_children().without_values().filter(status__in=("failed", "cancelled"))
    return list(failed.exclude(step_id=step.step_id))


def _failed_behind(execution: Execution, steps: list[WorkflowStep]) -> ExecutionQuerySet:
    children = Execution.objects.filter(parent=execution, superseded=0)
    return children.filter(Among("noticed_step_id", [one.step_id for one in steps])).order_by("id")


def _after(execution: Execution, step: WorkflowStep) -> StepQuerySet:
    later = _steps(execution).filter(step_id__gt=_last_together(step))
    return later.exclude(kind__in=("patch", "read"))


def _group_of(step: WorkflowStep) -> WorkflowStep | None:
    parent = step.get_parent()
    return parent if parent and parent.kind == "group" else None


def _last_together(step: WorkflowStep) -> int:
    return _last_inside(_group_of(step) or step)


def _last_inside(step: WorkflowStep) -> int:
    if step.status in ("succeeded", "failed"):
        return step.step_id + step.sub_step_count
    last: int | None = step.get_descendants().aggregate(last=Max("step_id"))["last"]
    return last or step.step_id


def _steps(execution: Execution) -> StepQuerySet:
    return WorkflowStep.objects.without_values().filter(execution=execution)


def _label(step: WorkflowStep) -> str:
    return f"step {step.step_id} ({step.name})"
