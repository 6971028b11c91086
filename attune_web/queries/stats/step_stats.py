"""Sums up the steps of a sample of runs, by name."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field

from django.db.models import TextField
from django.db.models.functions import Cast

from attune_web.queries.stats import durations
from attune_web.queries.stats.samples import Slice
from executions.db.querysets import Among
from workflows.models import WorkflowStep
from workflows.models.statuses import StepStatus

#: How many steps of each run are read, so that a long history costs no more than a short one.
FIRST_STEPS = 40

_INSTANT = ("patch", "read", "on_abort", "discard", "continue")

#: The name of the step that it is nested in, or "", and its own.
Key = tuple[str, str]


@dataclass
class StepStats:
    """Totals for the steps of one name, each weighted by how many runs its run stands for."""

    ended: float = 0
    failed: float = 0
    #: In the runs that completed.
    seconds: float = 0
    #: Of those that succeeded without a resume, by slice.
    timings: dict[int, list[durations.Weighted]] = field(default_factory=lambda: defaultdict(list))

    @property
    def spread(self) -> durations.Spread | None:
        return durations.spread(one for some in self.timings.values() for one in some)


def of(period: Sequence[Slice]) -> tuple[dict[Key, StepStats], bool]:
    """Sum up the steps in running order, and say whether a run had more than were read."""
    runs = {run.id: (n, one.weight, run) for n, one in enumerate(period) for run in one.runs}
    steps = WorkflowStep.objects.filter(Among("execution_id", runs), step_id__lte=FIRST_STEPS + 1)
    marked = steps.alias(text=Cast("state", TextField())).filter(text__contains='"supplied":true')
    supplied = set(marked.values_list("id", flat=True))
    rows = steps.exclude(kind__in=_INSTANT).order_by("step_id", "execution")
    columns = ("id", "execution", "step_id", "parent_step_id", "name", "status", "attempt_base")
    found: dict[Key, StepStats] = defaultdict(StepStats)
    names, is_cut = {}, False
    for step in rows.values_list(*columns, "started_at", "ended_at", named=True):
        n, weight, run = runs[step.execution]
        names[run.id, step.step_id] = step.name
        is_cut = step.step_id > FIRST_STEPS
        is_copied = step.started_at < run.created_at
        if is_cut or is_copied or step.status not in (StepStatus.SUCCEEDED, StepStatus.FAILED):
            continue
        stats = found[names.get((run.id, step.parent_step_id), ""), step.name]
        stats.ended += weight
        if step.status == StepStatus.FAILED or step.attempt_base or step.id in supplied:
            stats.failed += weight
        elif step.ended_at:
            seconds = (step.ended_at - step.started_at).total_seconds()
            stats.timings[n].append((seconds, weight))
            stats.seconds += seconds * weight * (run.status == "completed")
    return dict(found), is_cut
