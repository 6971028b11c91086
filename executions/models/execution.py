"""An execution is one node of a tree of work."""

from __future__ import annotations

from typing import Any, Self

from django.apps import apps
from django.db import models
from django.db.models import F, Func, Q
from django.db.models.expressions import RawSQL

from executions import causes, clock, kinds, labels, paths, values
from executions.db.querysets import Among
from executions.db.statements import tree as statements
from executions.fields import JSONTextField, MomentField
from executions.statuses import FINAL, LIVE, CancelPolicy, Permit, Status, WaitReason
from executions.text import NAME_LENGTH

SUMMARY_LENGTH = 300
VALUE_FIELDS = ("stored_parameters", "stored_result", "stored_error", "captured")

# Most rows are of these kinds, so an index on theirs would only slow their writes down.
_UNINDEXED_KINDS = ("action", "code")
# The conditions of partial indexes, which SQLite uses only if a query repeats them.
_INDEXED_KIND = Q(*(~Q(kind=kind) for kind in _UNINDEXED_KINDS))
NAMED_QUEUE = ~Q(queue="default")
HAS_CAUSE = Q(cause_key__isnull=False)
# The indexes of the line hold the ref as an expression, which no other index can serve. Otherwise
# a planner that believes a ref to be rare may read all of its executions.
_REF_IN_LINE = Func("action_ref", template="(%(expressions)s || '')")


class ExecutionQuerySet(models.QuerySet["Execution"]):
    def without_values(self) -> Self:
        return self.defer(*VALUE_FIELDS)

    def live(self) -> Self:
        return self.filter(status__in=LIVE)

    def roots(self) -> Self:
        return self.filter(parent=None)

    def of_kind(self, kind: str) -> Self:
        found = self.filter(kind=kind)
        return found if kind in _UNINDEXED_KINDS else found.filter(_INDEXED_KIND)

    def at_permits(self, ref: str, *permits: Permit) -> Self:
        """Those of a definition that wait for a permit or have one, by the indexes of the line."""
        return self.alias(ref=_REF_IN_LINE).filter(place__in=permits, ref=ref)

    def about(self, instance: models.Model) -> Self:
        """The executions that were given this model instance, as a parameter or as a label."""
        key, model = labels.of_instance(instance)
        rows = apps.get_model("attune_executions", "Label").objects.filter(value=key, model=model)
        return self.filter(id__in=rows.values("execution"))

    def below(self, top: Execution) -> Self:
        """The descendants of `top`. Filter on status too, to use the (status, path) index."""
        if top.depth >= paths.LEVELS:
            return self.filter(id__in=RawSQL(statements.DESCENDANTS, [top.id]))
        low, high = paths.below(top.path, top.id)
        return self.filter(path__gte=low, path__lt=high)

    def tasks_of(self, workflow_execution_id: int) -> Self:
        # A workflow execution has its execution's id, so the index on `parent` serves.
        return self.filter(parent=workflow_execution_id, workflow_task__isnull=False)


class Execution(models.Model):
    """One node of a tree of work, of any kind."""

    action_ref = models.CharField(max_length=NAME_LENGTH)
    kind = models.CharField(max_length=kinds.KIND_LENGTH, choices=kinds.choices)
    status = models.CharField(max_length=10, choices=Status)
    queue = models.CharField(max_length=NAME_LENGTH, default="default")
    #: Of a queue's due executions, those with the highest are claimed first.
    priority = models.IntegerField(default=0, db_default=0)
    key = models.CharField(max_length=NAME_LENGTH, null=True)
    #: A digest of the parameters, to tell a repeated start from a clash of keys.
    fingerprint = models.CharField(max_length=32, null=True)
    #: Random, so that idempotency keys differ between databases.
    uid = models.CharField(max_length=32)
    started_by = models.CharField(max_length=NAME_LENGTH, default="")

    parent = models.ForeignKey(
        "self", models.CASCADE, null=True, related_name="children", db_index=False
    )
    # A constraint would make every insert in a tree lock its root.
    root = models.ForeignKey(
        "self", models.DO_NOTHING, related_name="+", db_index=False, db_constraint=False
    )
    depth = models.IntegerField(default=0)
    path = models.BinaryField(default=b"")
    #: The parent's step that started it. Children of one step are a batch.
    parent_step_id = models.IntegerField(null=True)
    #: 0, or the number of the parent's pass that was set aside together with this child.
    superseded = models.IntegerField(default=0, db_default=0)
    #: The parent wakes when the last of the batch ends.
    awaited = models.BooleanField(default=False)
    #: How many of the batch may be under way at once; the others are `held`.
    batch_limit = models.IntegerField(null=True)
    held = models.BooleanField(default=False)
    #: The parent's step that took in this execution's failure.
    noticed_step_id = models.IntegerField(null=True)
    workflow_task = models.JSONField(null=True)
    #: For a clean-up, the parent's step that registered it. It belongs to no batch.
    clean_up_step_id = models.IntegerField(null=True)

    wait_reason = models.CharField(max_length=12, choices=WaitReason, null=True)
    wait_key = models.TextField(null=True)
    wait_details = JSONTextField(null=True)
    #: A worker may claim it from this time on; NULL while something else must happen first.
    wake_at = MomentField(null=True)
    #: The end of a start delay or a back-off, which no wake-up shortens.
    not_before = MomentField(null=True)
    #: A wake-up came while it was running, so it must look again before it parks.
    nudged = models.BooleanField(default=False, db_default=False)
    #: Its ref has limits, under which it needs or has a permit while live.
    limited = models.BooleanField(default=False)
    #: Its permit: whether it needs one, is offered one or has one.
    place = models.CharField(max_length=6, choices=Permit, null=True)
    #: What it counts against under those limits: an `executions.limits.Key`.
    limit_key = models.TextField(null=True)

    #: The fencing token: it rises with every claim.
    lease = models.BigIntegerField(default=0, db_default=0)
    #: Stays set after a cancel or pause, until the step in flight has ended.
    lease_owner = models.CharField(max_length=NAME_LENGTH, null=True)
    lease_expires_at = MomentField(null=True)
    #: Workers lost under it since it last made progress.
    crashes = models.IntegerField(default=0, db_default=0)

    timeout = models.FloatField(null=True)
    deadline = MomentField(null=True)
    retry = JSONTextField(null=True)
    attempt = models.IntegerField(default=1, db_default=1)
    #: Attempts made before the last resume, which do not count against the retries.
    attempt_base = models.IntegerField(default=0, db_default=0)
    #: Rises whenever steps are set aside.
    pass_number = models.IntegerField(default=1, db_default=1)
    #: How many times it has continued as new.
    continuations = models.BigIntegerField(default=0, db_default=0)
    cancel_policy = models.CharField(max_length=14, choices=CancelPolicy, null=True)
    #: The ledger entry of the pause, cancel or timeout that stopped it.
    stopped_by = models.BigIntegerField(null=True)
    #: It was cancelled by force, which also skips a clean-up that it has yet to register.
    skips_clean_ups = models.BooleanField(default=False, db_default=False)

    #: The deepest execution behind its failure, which may be itself.
    cause = models.ForeignKey(
        "self", models.DO_NOTHING, null=True, related_name="+", db_index=False, db_constraint=False
    )
    failed_step_id = models.IntegerField(null=True)
    error_summary = models.CharField(max_length=SUMMARY_LENGTH, default="", db_default="")
    #: On a failed root: the same for all that failed for the same reason.
    cause_key = models.CharField(max_length=causes.KEY_LENGTH, null=True)
    #: Its input in one line, with secrets masked.
    preview = models.TextField(null=True)
    progress_done = models.FloatField(null=True)
    progress_total = models.FloatField(null=True)

    created_at = MomentField(default=clock.now)
    started_at = MomentField(null=True)
    ended_at = MomentField(null=True)

    #: The parameters are plain data that the worker must still convert by the signature.
    unconverted = models.BooleanField(default=False)
    #: On a root: what each middleware captured for the whole tree, by its dotted path.
    captured = JSONTextField(null=True)
    stored_error = models.TextField(null=True)
    stored_parameters = models.TextField(default="{}")
    stored_result = models.TextField(null=True)

    objects = ExecutionQuerySet.as_manager()

    class Meta:
        db_table = "attune_execution"
        default_permissions = ("view", "delete")
        permissions = [
            ("operate_execution", "Can start, cancel, pause, resume and signal"),
            ("answer_question", "Can answer the questions of their groups in the Inbox"),
        ]
        indexes = [
            models.Index(name="attune_exec_parent", fields=["parent", "id"]),
            models.Index(name="attune_exec_root", fields=["root", "id"]),
            models.Index(name="attune_exec_ref", fields=["action_ref", "id"]),
            models.Index(name="attune_exec_status", fields=["status", "id"]),
            models.Index(name="attune_exec_subtree", fields=["status", "path", "id"]),
            models.Index(name="attune_exec_created", fields=["created_at"]),
            models.Index(name="attune_exec_kinds", fields=["kind", "id"], condition=_INDEXED_KIND),
            models.Index(name="attune_exec_queue", fields=["queue", "id"], condition=NAMED_QUEUE),
            models.Index(
                name="attune_exec_batch",
                fields=["parent", "parent_step_id", "id"],
                condition=Q(parent_step_id__isnull=False),
            ),
            models.Index(
                name="attune_exec_unbatched",
                fields=["parent", "parent_step_id", "id"],
                condition=Q(parent__isnull=False, parent_step_id__isnull=True),
            ),
            models.Index(
                name="attune_exec_asking",
                fields=["wait_reason", "id"],
                condition=Q(wait_reason="user"),
            ),
            models.Index(
                name="attune_exec_live_batch",
                fields=["parent", "parent_step_id", "held", "id"],
                condition=Q(parent_step_id__isnull=False, ended_at__isnull=True),
            ),
            models.Index(
                name="attune_exec_turn",
                fields=["queue", "priority", "wake_at", "id"],
                condition=Q(wake_at__isnull=False),
            ),
            models.Index(
                name="attune_exec_lease",
                fields=["lease_expires_at"],
                condition=Q(lease_expires_at__isnull=False),
            ),
            models.Index(
                name="attune_exec_deadline",
                fields=["deadline"],
                condition=Q(deadline__isnull=False),
            ),
            models.Index(
                *("place", _REF_IN_LINE, "held", "queue", F("priority").desc(), "id"),
                name="attune_exec_line",
                condition=Q(place__isnull=False) & ~Q(status=Status.PAUSED),
            ),
            models.Index(
                *("place", _REF_IN_LINE, "held", "limit_key", "queue", F("priority").desc(), "id"),
                name="attune_exec_line_by_key",
                condition=Q(place__isnull=False),
            ),
            models.Index(
                name="attune_exec_ended_root",
                fields=["ended_at", "id"],
                condition=Q(parent__isnull=True, ended_at__isnull=False),
            ),
            models.Index(
                name="attune_exec_failed", fields=["depth", "created_at"], condition=HAS_CAUSE
            ),
            models.Index(name="attune_exec_cause", fields=["cause_key", "id"], condition=HAS_CAUSE),
        ]
        constraints = [
            models.UniqueConstraint(
                name="attune_exec_key", fields=["action_ref", "key"], condition=Q(key__isnull=False)
            ),
            models.CheckConstraint(
                name="attune_exec_final_has_end",
                condition=Q(status__in=FINAL, ended_at__isnull=False)
                | Q(status__in=LIVE, ended_at__isnull=True),
            ),
            models.CheckConstraint(
                name="attune_exec_running_has_lease",
                condition=~Q(status=Status.RUNNING) | Q(lease_owner__isnull=False),
            ),
            models.CheckConstraint(
                name="attune_exec_waiting_has_reason",
                condition=~Q(status=Status.WAITING) | Q(wait_reason__isnull=False),
            ),
        ]

    def __str__(self) -> str:
        return f"{self.action_ref} #{self.id}"

    @property
    def is_final(self) -> bool:
        """Whether it has completed, failed, timed out or been cancelled."""
        return self.status in FINAL

    @property
    def parameters(self) -> dict[str, Any]:
        """The arguments that it was started with, by name. Secrets are not masked."""
        parameters: dict[str, Any] = values.load(self.stored_parameters)
        return parameters

    @property
    def labels(self) -> dict[str, str]:
        """Its labels by name, as text."""
        return dict(self.label_rows.order_by("name").values_list("name", "value"))

    @property
    def result(self) -> Any:
        """What it returned, once its status is `completed`. Secrets are not masked."""
        return values.load(self.stored_result)

    @property
    def error(self) -> dict[str, str] | None:
        """Its error's `type`, `message` and `traceback`, with secrets masked, or None."""
        error: dict[str, str] | None = values.show(self.stored_error)
        return error

    @property
    def wait(self) -> dict[str, Any] | None:
        """Why it waits, as `reason`, `wait_key` and `details`, or None if it does not.

        `executions.tree.waits` adds the awaited child's own wait.
        """
        if self.wait_reason is None:
            return None
        return {"reason": self.wait_reason, "wait_key": self.wait_key, "details": self.wait_details}

    def is_workflow_task(self) -> bool:
        """Whether a task graph started it as one of its tasks."""
        return self.workflow_task is not None

    def get_workflow_execution(self) -> Any:
        """The `WorkflowExecution` that this task belongs to, or None if it is not a task."""
        if self.workflow_task is None:
            return None
        model = apps.get_model("attune_workflows", "WorkflowExecution")
        return model.objects.get(id=self.workflow_task["workflow_execution"])

    def get_parent(self) -> Execution | None:
        """The execution that started it, or None for a root."""
        return self.parent

    def get_children(self) -> ExecutionQuerySet:
        """A queryset of the executions that it started, oldest first."""
        return Execution.objects.filter(parent=self).order_by("id")

    def get_ancestors(self) -> ExecutionQuerySet:
        """A queryset of its parent, its parent's parent and so on, nearest first."""
        ids = RawSQL(statements.ANCESTORS, [self.id])
        return Execution.objects.filter(id__in=ids).order_by("-id")

    def get_descendants(self) -> ExecutionQuerySet:
        """A queryset of everything below it, at any depth, oldest first."""
        later = Execution.objects.filter(root=self.root_id, id__gt=self.id).order_by("id")
        return later if self.parent_id is None else later.below(self)


def with_ids(ids: list[int]) -> ExecutionQuerySet:
    """A queryset of the executions with these ids. Unlike `id__in`, it takes any number."""
    return Execution.objects.filter(Among("id", ids))


def with_ancestors(execution_id: int) -> ExecutionQuerySet:
    """A queryset of this execution and all those above it."""
    return Execution.objects.filter(id__in=RawSQL(statements.WITH_ANCESTORS, [execution_id]))
