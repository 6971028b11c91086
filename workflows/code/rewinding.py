"""Where a code workflow goes back to, when it is resumed or one of its steps is retried."""

from datetime import datetime
from functools import partial

from django.db.models import Max

from executions import tree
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
        return Rewind(apply=partial(_supply, execution, step, above, request.result))
    if request.from_step is None:
        return _rerun(execution, step, above)
    count = _steps(execution).filter(step_id__gt=step_id).count()
    later = f", and the {count} recorded after it" if count else ""
    earlier = _failed_behind(execution, step).filter(parent_step_id__lt=step_id)
    return Rewind(
        [f"{_label(step)}{later}"],
        list(earlier.values_list("id", flat=True)),
        partial(_go_back, execution, above, step_id),
    )


def retry_inside(execution_id: int, failed: Record, at: datetime) -> bool:
    """Reopen what brought a step down, for its next attempt at `at`, unless that is unsafe."""
    execution = tree.find(execution_id)
    origin = _steps(execution).get(step_id=failed.origin_step_id or failed.step_id)
    if _after(execution, origin).exists():
        return False
    between = origin.get_ancestors().filter(step_id__gt=failed.step_id)
    rewind = _rerun(execution, origin, list(between.values_list("step_id", flat=True)))
    try:
        resuming.plan_behind(execution, rewind).apply(not_before=at)
    except ResumeRefused:
        return False
    return True


def _rerun(execution: Execution, step: WorkflowStep, above: list[int]) -> Rewind:
    children = list(_failed_behind(execution, step).values_list("id", flat=True))
    go_back = partial(_go_back, execution, [step.step_id, *above], _last_inside(step) + 1)
    return Rewind([] if children else [_label(step)], children, go_back)


def _go_back(execution: Execution, reopened: list[int], first_set_aside: int) -> None:
    if _steps(execution).filter(step_id__gte=first_set_aside).exists():
        passes.set_aside(execution, first_set_aside)
    passes.reopen(execution, reopened)


def _supply(execution: Execution, step: WorkflowStep, above: list[int], result: str) -> None:
    last = _last_inside(step)
    _go_back(execution, above, last + 1)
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
    if step.kind in ("start", "patch"):
        raise ResumeRefused(f"{_label(step)} is a {step.kind}, whose result cannot be supplied")


def _failed_behind(execution: Execution, step: WorkflowStep) -> ExecutionQuerySet:
    children = Execution.objects.filter(parent=execution, superseded=0)
    return children.filter(noticed_step_id=step.step_id).order_by("id")


def _after(execution: Execution, step: WorkflowStep) -> StepQuerySet:
    return _steps(execution).filter(step_id__gt=_last_inside(step)).exclude(kind="patch")


def _last_inside(step: WorkflowStep) -> int:
    if step.status in ("succeeded", "failed"):
        return step.step_id + step.sub_step_count
    last: int | None = step.get_descendants().aggregate(last=Max("step_id"))["last"]
    return last or step.step_id


def _steps(execution: Execution) -> StepQuerySet:
    return WorkflowStep.objects.without_values().filter(execution=execution)


def _label(step: WorkflowStep) -> str:
    return f"step {step.step_id} ({step.name})"
