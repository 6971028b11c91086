"""Stores each declared schedule, and when it fires next."""

from datetime import timedelta

from django.db import models

from executions import clock
from executions.fields import MomentField
from executions.models import Execution
from executions.models.execution import SUMMARY_LENGTH
from executions.text import NAME_LENGTH

#: Workers that declare a schedule say so every minute.
_DECLARED_WITHIN = timedelta(minutes=3)


class Schedule(models.Model):
    """A schedule as a worker last declared it, and how far it has got."""

    class Overlap(models.TextChoices):
        SKIP = "skip"
        ALLOW = "allow"
        REPLACE = "replace"

    class Missed(models.TextChoices):
        LATEST = "latest"
        SKIP = "skip"
        ALL = "all"

    name = models.CharField(max_length=NAME_LENGTH, unique=True)
    action_ref = models.CharField(max_length=NAME_LENGTH)
    cron = models.CharField(max_length=NAME_LENGTH)
    timezone = models.CharField(max_length=NAME_LENGTH, default="UTC")
    overlap = models.CharField(max_length=10, choices=Overlap, default=Overlap.SKIP)
    missed = models.CharField(max_length=10, choices=Missed, default=Missed.LATEST)
    #: NULL for the ref's own.
    queue = models.CharField(max_length=NAME_LENGTH, null=True)
    #: The parameter that takes the occurrence's time.
    time_parameter = models.CharField(max_length=NAME_LENGTH, null=True)
    declared_at = MomentField(default=clock.now)

    paused = models.BooleanField(default=False)
    paused_by = models.CharField(max_length=NAME_LENGTH, default="")
    #: The first occurrence that has not been dealt with. NULL while it is paused.
    next_at = MomentField(null=True)
    #: When it last started a run.
    last_at = MomentField(null=True)
    last_execution = models.ForeignKey(
        Execution, models.SET_NULL, null=True, related_name="+", db_constraint=False
    )
    #: Why the latest occurrence started no run, if it did not.
    note = models.CharField(max_length=SUMMARY_LENGTH, default="")

    stored_parameters = models.TextField(default="{}")

    class Meta:
        db_table = "attune_schedule"
        default_permissions = ()

    def __str__(self) -> str:
        return self.name

    @property
    def is_declared(self) -> bool:
        """Whether a live worker declares it. If none does, it does not fire."""
        return self.declared_at >= clock.now() - _DECLARED_WITHIN
