"""Works out what a resume would do, for the dialog that confirms it."""

from dataclasses import dataclass

from attune_web.dashboard.execution import causes
from executions.models import Execution
from executions.statuses import ACTIVE, Status
from workflows.engine import operations

#: Planning takes queries for each failed execution that it meets, so more are not planned for.
PLANNED_AT_MOST = 50
#: Planning reads every execution that a pause or cancel stopped.
STOPPED_AT_MOST = 1_000
RERUNS_LISTED = 8


@dataclass(frozen=True)
class ResumePreview:
    #: How many executions are reopened, or None if that was not worked out.
    count: int | None
    #: What runs again, in words, and how much more does.
    reruns: list[str]
    unlisted: int = 0
    #: There is no count because too many were stopped, not because too many failed.
    is_wide: bool = False


def of_resume(execution: Execution, from_step: int | None, supplying: bool) -> ResumePreview:
    """It refuses as the resume would, unless there is too much to plan."""
    if _failures_around(execution, below=not supplying) > PLANNED_AT_MOST:
        return ResumePreview(None, [] if from_step else _deepest_rerun(execution))
    if execution.status != Status.FAILED and _stopped_around(execution) > STOPPED_AT_MOST:
        return ResumePreview(None, [], is_wide=True)
    result = None if supplying else operations.NOTHING
    plan = operations.plan_resume(execution.id, from_step=from_step, result=result)
    reruns = plan.reruns
    return ResumePreview(len(plan.ids), reruns[:RERUNS_LISTED], len(reruns[RERUNS_LISTED:]))


def _failures_around(execution: Execution, below: bool) -> int:
    """Those that a plan may meet, counted only until they are too many."""
    if execution.status in (*ACTIVE, Status.COMPLETED):
        return 0
    lines = [execution.get_ancestors()] if execution.parent_id else []
    if below and execution.status == Status.FAILED:
        lines.append(Execution.objects.filter(superseded=0).below(execution))
    failed = (line.filter(status__in=causes.BROKEN).order_by() for line in lines)
    return sum(len(line.values_list("id")[: PLANNED_AT_MOST + 1]) for line in failed)


def _stopped_around(execution: Execution) -> int:
    """In its whole tree, counted only until they are too many."""
    stopped = Execution.objects.filter(status__in=(Status.PAUSED, Status.CANCELLED))
    in_tree = stopped.below(Execution(id=execution.root_id)).order_by()
    return in_tree[: STOPPED_AT_MOST + 1].count()


def _deepest_rerun(execution: Execution) -> list[str]:
    found = causes.of_each([execution]).get(execution.id)
    if found is None:
        return []
    step = f": step {found.step.step_id} ({found.step.name})" if found.step else ""
    return [f"{found.execution}{step}"]
