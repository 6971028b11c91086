"""Statuses, and the one table of legal changes between them."""

from django.db.models import TextChoices


class Kind(TextChoices):
    ACTION = "action"
    CODE = "code"
    GRAPH = "graph"
    DATAFLOW = "dataflow"


class Status(TextChoices):
    REQUESTED = "requested"
    RUNNING = "running"
    WAITING = "waiting"
    PAUSED = "paused"
    COMPLETED = "completed"
    FAILED = "failed"
    TIMEOUT = "timeout"
    CANCELLED = "cancelled"


class WaitReason(TextChoices):
    SUBWORKFLOW = "subworkflow"
    UNTIL = "until"
    EVENT = "event"
    USER = "user"
    RETRY = "retry"


class CancelPolicy(TextChoices):
    ALLOW_FINISH = "allow_finish"
    CANCEL_RUNNING = "cancel_running"


ACTIVE = ("requested", "running", "waiting")
LIVE = (*ACTIVE, "paused")
UNSUCCESSFUL = ("failed", "timeout", "cancelled")
FINAL = ("completed", *UNSUCCESSFUL)

#: Operation: (the statuses that it applies to, the status that it leaves).
TRANSITIONS: dict[str, tuple[tuple[str, ...], str]] = {
    "claim": (("requested", "waiting"), "running"),
    "park": (("running",), "waiting"),
    "wake": (("waiting",), "requested"),
    "hand back": (("running",), "requested"),
    "retry": (ACTIVE, "waiting"),
    "complete": (("running",), "completed"),
    "fail": (("running",), "failed"),
    "time out": (ACTIVE, "timeout"),
    "pause": (ACTIVE, "paused"),
    "cancel": (LIVE, "cancelled"),
    "reopen": (("paused", *UNSUCCESSFUL), "requested"),
}
