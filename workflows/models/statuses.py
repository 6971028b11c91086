"""A step has one of these statuses. `WorkflowStep.Status` is the public name for them."""

from django.db.models import TextChoices


class StepStatus(TextChoices):
    RUNNING = "running"
    WAITING = "waiting"
    SUCCEEDED = "succeeded"
    FAILED = "failed"
    CANCELLED = "cancelled"
    #: A graph's task whose `when` was false.
    SKIPPED = "skipped"


#: A step in one of these has an outcome, which a replay returns.
FINISHED = (StepStatus.SUCCEEDED, StepStatus.FAILED)
