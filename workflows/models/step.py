"""Stores the steps of an execution's history."""

from __future__ import annotations

from typing import Any, Self

from django.db import models
from django.db.models import Q, Subquery
from django.db.models.expressions import RawSQL
from django.db.models.functions import Coalesce

from executions import clock, values
from executions.fields import JSONTextField, MomentField
from executions.models import Execution
from executions.models.execution import SUMMARY_LENGTH
from executions.text import NAME_LENGTH
from workflows.models import statements
from workflows.models.statuses import FINISHED, StepStatus

_LAST_POSSIBLE_ID = 2**31 - 1


class StepQuerySet(models.QuerySet["WorkflowStep"]):
    def without_values(self) -> Self:
        return self.defer("state", "stored_arguments", "stored_result", "stored_error")


class CurrentSteps(models.Manager["WorkflowStep"]):
    def get_queryset(self) -> StepQuerySet:
        return StepQuerySet(self.model, using=self._db).filter(superseded=0)

    def without_values(self) -> StepQuerySet:
        return self.get_queryset().without_values()


class WorkflowStep(models.Model):
    """One call that a workflow made. `objects` has the steps in force; `all_passes` has all."""

    Status = StepStatus

    class Kind(models.TextChoices):
        STEP = "step"
        #: Steps and children that run at the same time, which are the steps inside it.
        GROUP = "group"
        #: Children: one started and awaited, many started and awaited, one started, any awaited.
        CALL = "call"
        MAP = "map"
        START = "start"
        WAIT = "wait"
        SLEEP = "sleep"
        RECEIVE = "receive"
        #: A `first`, or one turn of `as_completed`.
        RACE = "race"
        #: The time, or an execution's status or state.
        READ = "read"
        #: A cancel, pause, resume or send.
        OPERATION = "operation"
        PATCH = "patch"
        #: A clean-up registered, and one discarded.
        ON_ABORT = "on_abort"
        DISCARD = "discard"
        #: The last step of a history that continued as new.
        CONTINUE = "continue"
        #: One run of a graph's task, and one generation of a dataflow.
        TASK = "task"
        GENERATION = "generation"

    execution = models.ForeignKey(
        Execution, models.CASCADE, related_name="steps", db_index=False, db_constraint=False
    )
    #: 0, or the number of the pass that it belonged to when it was set aside.
    superseded = models.IntegerField(default=0, db_default=0)
    step_id = models.IntegerField()
    parent_step_id = models.IntegerField(null=True)
    #: How many ids its nested steps took, at any depth. It is written when the step ends.
    sub_step_count = models.IntegerField(default=0)
    kind = models.CharField(max_length=10, choices=Kind, default=Kind.STEP)
    name = models.CharField(max_length=NAME_LENGTH)
    #: Of the arguments, or empty if they are not checked.
    fingerprint = models.CharField(max_length=32, default="")
    status = models.CharField(max_length=10, choices=Status)
    attempts = models.IntegerField(default=1)
    #: Attempts made before it was last reopened, which do not count against its retries.
    attempt_base = models.IntegerField(default=0)
    #: The pass in which it began.
    pass_number = models.IntegerField(default=1)
    #: For a failed step, the innermost step whose error brought it down, which may be itself.
    origin_step_id = models.IntegerField(null=True)
    #: The latest error, also while it waits for a retry.
    error_summary = models.CharField(max_length=SUMMARY_LENGTH, default="")
    progress_done = models.FloatField(null=True)
    progress_total = models.FloatField(null=True)
    started_at = MomentField(default=clock.now)
    ended_at = MomentField(null=True)
    updated_at = MomentField(default=clock.now)
    #: What its driver must remember, such as when a sleep ends.
    state = JSONTextField(null=True)
    stored_error = models.TextField(null=True)
    stored_arguments = models.TextField(null=True)
    stored_result = models.TextField(null=True)

    objects = CurrentSteps()
    all_passes = StepQuerySet.as_manager()

    class Meta:
        db_table = "attune_step"
        default_permissions = ()
        constraints = [
            models.UniqueConstraint(
                name="attune_step_once", fields=["execution", "superseded", "step_id"]
            )
        ]
        indexes = [
            models.Index(
                name="attune_step_nested",
                fields=["execution", "superseded", "parent_step_id", "step_id"],
                condition=Q(parent_step_id__isnull=False),
            ),
            models.Index(
                name="attune_step_open",
                fields=["execution", "step_id"],
                condition=Q(ended_at__isnull=True),
            ),
        ]

    def __str__(self) -> str:
        return f"{self.name} (step {self.step_id} of #{self.execution_id})"

    @property
    def has_started(self) -> bool:
        """False for a group's member that has had no attempt, whose `started_at` is the group's."""
        return self.attempts > 0

    @property
    def arguments(self) -> Any:
        """The arguments of the call, as they were recorded. Secrets are not masked."""
        return values.load(self.stored_arguments)

    @property
    def result(self) -> Any:
        """What it returned, once its status is `succeeded`. Secrets are not masked."""
        return values.load(self.stored_result)

    @property
    def error(self) -> dict[str, str] | None:
        """Its error's `type`, `message` and `traceback`, with secrets masked, or None."""
        error: dict[str, str] | None = values.show(self.stored_error)
        return error

    def get_parent(self) -> WorkflowStep | None:
        """The step that called it, or None if the workflow itself did."""
        if self.parent_step_id is None:
            return None
        return self._same_pass().filter(step_id=self.parent_step_id).first()

    def get_children(self) -> StepQuerySet:
        """A queryset of the steps that it called, in the order of the calls."""
        return self._same_pass().filter(parent_step_id=self.step_id).order_by("step_id")

    def get_ancestors(self) -> StepQuerySet:
        """A queryset of the steps that it is nested in, nearest first."""
        of = [self.parent_step_id, self.execution_id, self.superseded]
        ids = RawSQL(statements.STEP_ANCESTORS, of)
        return self._same_pass().filter(step_id__in=ids).order_by("-step_id")

    def get_descendants(self) -> StepQuerySet:
        """A queryset of the steps nested in it, at any depth, in the order of the calls."""
        # Ids are given depth first, so theirs follow this step's without a gap.
        later = self._same_pass().filter(step_id__gt=self.step_id)
        if self.status in FINISHED:
            return later.filter(step_id__lte=self.step_id + self.sub_step_count).order_by("step_id")
        outside = later.filter(Q(parent_step_id=None) | Q(parent_step_id__lt=self.step_id))
        first_outside = Subquery(outside.order_by("step_id").values("step_id")[:1])
        end = Coalesce(first_outside, _LAST_POSSIBLE_ID, output_field=models.IntegerField())
        return later.filter(step_id__lt=end).order_by("step_id")

    def _same_pass(self) -> StepQuerySet:
        return WorkflowStep.all_passes.filter(
            execution=self.execution_id, superseded=self.superseded
        )
