"""An event is one line of the ledger."""

from django.db import models

from executions import clock
from executions.fields import MomentField
from executions.models.execution import Execution
from executions.statuses import Status
from executions.text import NAME_LENGTH


class Event(models.Model):
    """One line of the append-only ledger. Secrets are masked before it is written."""

    class Kind(models.TextChoices):
        TRANSITION = "transition"
        ATTEMPT = "attempt"
        LOG = "log"
        WARNING = "warning"
        SIGNAL = "signal"
        CANCEL = "cancel"
        PAUSE = "pause"
        TIMEOUT = "timeout"
        RESUME = "resume"
        RERUN = "rerun"
        #: A start that was no ordinary one: it was detached, or took this run or its key.
        START = "start"
        CONTINUE = "continue"

    execution = models.ForeignKey(
        Execution, models.CASCADE, related_name="events", db_index=False, db_constraint=False
    )
    root = models.ForeignKey(
        Execution, models.DO_NOTHING, related_name="+", db_index=False, db_constraint=False
    )
    created_at = MomentField(default=clock.now)
    kind = models.CharField(max_length=10, choices=Kind)
    #: For a transition, the new status.
    status = models.CharField(max_length=10, choices=Status, null=True)
    step_id = models.IntegerField(null=True)
    #: The pass in which that step began, which tells it from a set-aside step of the same id.
    pass_number = models.IntegerField(null=True)
    attempt = models.IntegerField(null=True)
    #: For a log line, the name of its level.
    level = models.CharField(max_length=20, default="")
    actor = models.CharField(max_length=NAME_LENGTH, default="")
    message = models.TextField(default="")
    #: A traceback, for a failed attempt or a log line that has one.
    detail = models.TextField(default="")

    class Meta:
        db_table = "attune_event"
        default_permissions = ()
        indexes = [
            models.Index(name="attune_event_execution", fields=["execution", "id"]),
            models.Index(name="attune_event_root", fields=["root", "id"]),
        ]

    def __str__(self) -> str:
        return f"{self.status or self.kind} #{self.execution_id}"
