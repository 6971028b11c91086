"""Stores the state that a workflow has beyond that of its execution."""

from typing import Any

from django.db import models

from executions import values
from executions.fields import JSONTextField
from executions.models import Execution
from workflows.models.definition import WorkflowDefinition


class WorkflowExecution(models.Model):
    """The orchestration state of a workflow of any kind. Its id is its execution's."""

    id = models.BigIntegerField(primary_key=True)
    execution = models.OneToOneField(
        Execution, models.CASCADE, related_name="workflow_execution", db_constraint=False
    )
    workflow_def = models.ForeignKey(
        WorkflowDefinition,
        models.PROTECT,
        null=True,
        related_name="+",
        db_index=False,
        db_constraint=False,
    )
    pause_reason = models.TextField(null=True)
    current_tasks = JSONTextField(default=list)
    completed_tasks = JSONTextField(default=list)
    failed_tasks = JSONTextField(default=list)
    skipped_tasks = JSONTextField(default=list)
    stored_variables = models.TextField(default="{}")
    #: What its driver must remember between claims. It holds no values.
    state = JSONTextField(null=True)
    #: The graph as it was when the run started.
    task_graph = JSONTextField(null=True)

    class Meta:
        db_table = "attune_workflow_execution"
        default_permissions = ()

    def __str__(self) -> str:
        return f"workflow of #{self.execution_id}"

    @property
    def variables(self) -> dict[str, Any]:
        variables: dict[str, Any] = values.load(self.stored_variables)
        return variables

    @property
    def error_message(self) -> str | None:
        return self.execution.error_summary or None
