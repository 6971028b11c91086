import django.db.models.deletion
from django.db import migrations, models

import executions.clock
import executions.fields


class Migration(migrations.Migration):
    initial = True

    dependencies = [
        ("attune_executions", "0001_initial"),
    ]

    operations = [
        migrations.CreateModel(
            name="WorkerRecord",
            fields=[
                ("name", models.CharField(max_length=255, primary_key=True, serialize=False)),
                ("engine", models.CharField(default="embedded", max_length=20)),
                ("concurrency", models.PositiveIntegerField()),
                ("started_at", executions.fields.MomentField(default=executions.clock.now)),
                ("seen_at", executions.fields.MomentField(default=executions.clock.now)),
                ("expires_at", executions.fields.MomentField()),
                ("queues", executions.fields.JSONTextField(null=True)),
                ("refs", executions.fields.JSONTextField(default=list)),
            ],
            options={
                "verbose_name": "worker",
                "db_table": "attune_worker",
                "default_permissions": (),
            },
        ),
        migrations.CreateModel(
            name="Schedule",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("name", models.CharField(max_length=255, unique=True)),
                ("action_ref", models.CharField(max_length=255)),
                ("cron", models.CharField(max_length=255)),
                ("timezone", models.CharField(default="UTC", max_length=255)),
                (
                    "overlap",
                    models.CharField(
                        choices=[("skip", "Skip"), ("allow", "Allow"), ("replace", "Replace")],
                        default="skip",
                        max_length=10,
                    ),
                ),
                (
                    "missed",
                    models.CharField(
                        choices=[("latest", "Latest"), ("skip", "Skip"), ("all", "All")],
                        default="latest",
                        max_length=10,
                    ),
                ),
                ("queue", models.CharField(max_length=255, null=True)),
                ("time_parameter", models.CharField(max_length=255, null=True)),
                ("declared_at", executions.fields.MomentField(default=executions.clock.now)),
                ("paused", models.BooleanField(default=False)),
                ("paused_by", models.CharField(default="", max_length=255)),
                ("next_at", executions.fields.MomentField(null=True)),
                ("last_at", executions.fields.MomentField(null=True)),
                ("note", models.CharField(default="", max_length=300)),
                ("stored_parameters", models.TextField(default="{}")),
                (
                    "last_execution",
                    models.ForeignKey(
                        db_constraint=False,
                        null=True,
                        on_delete=django.db.models.deletion.SET_NULL,
                        related_name="+",
                        to="attune_executions.execution",
                    ),
                ),
            ],
            options={
                "db_table": "attune_schedule",
                "default_permissions": (),
            },
        ),
        migrations.CreateModel(
            name="WorkflowDefinition",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("ref", models.CharField(max_length=255)),
                ("version", models.PositiveIntegerField()),
                ("digest", models.CharField(max_length=32)),
                (
                    "kind",
                    models.CharField(
                        choices=[
                            ("action", "Action"),
                            ("code", "Code"),
                            ("graph", "Graph"),
                            ("dataflow", "Dataflow"),
                        ],
                        max_length=10,
                    ),
                ),
                ("description", models.TextField(default="")),
                ("published_at", executions.fields.MomentField(default=executions.clock.now)),
                ("options", executions.fields.JSONTextField()),
                ("schema", executions.fields.JSONTextField()),
                ("graph", executions.fields.JSONTextField(null=True)),
            ],
            options={
                "db_table": "attune_definition",
                "default_permissions": (),
                "constraints": [
                    models.UniqueConstraint(
                        fields=("ref", "digest"), name="attune_definition_digest"
                    ),
                    models.UniqueConstraint(
                        fields=("ref", "version"), name="attune_definition_version"
                    ),
                ],
            },
        ),
        migrations.CreateModel(
            name="WorkflowExecution",
            fields=[
                ("id", models.BigIntegerField(primary_key=True, serialize=False)),
                ("pause_reason", models.TextField(null=True)),
                ("current_tasks", executions.fields.JSONTextField(default=list)),
                ("completed_tasks", executions.fields.JSONTextField(default=list)),
                ("failed_tasks", executions.fields.JSONTextField(default=list)),
                ("skipped_tasks", executions.fields.JSONTextField(default=list)),
                ("stored_variables", models.TextField(default="{}")),
                ("state", executions.fields.JSONTextField(null=True)),
                ("task_graph", executions.fields.JSONTextField(null=True)),
                (
                    "execution",
                    models.OneToOneField(
                        db_constraint=False,
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="workflow_execution",
                        to="attune_executions.execution",
                    ),
                ),
                (
                    "workflow_def",
                    models.ForeignKey(
                        db_constraint=False,
                        db_index=False,
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to="attune_workflows.workflowdefinition",
                    ),
                ),
            ],
            options={
                "db_table": "attune_workflow_execution",
                "default_permissions": (),
            },
        ),
        migrations.CreateModel(
            name="Signal",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("name", models.CharField(max_length=255)),
                ("sent_by", models.CharField(default="", max_length=255)),
                ("created_at", executions.fields.MomentField(default=executions.clock.now)),
                ("step_id", models.PositiveIntegerField(null=True)),
                ("stored_payload", models.TextField()),
                (
                    "execution",
                    models.ForeignKey(
                        db_constraint=False,
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="signals",
                        to="attune_executions.execution",
                    ),
                ),
            ],
            options={
                "db_table": "attune_signal",
                "default_permissions": (),
                "indexes": [
                    models.Index(
                        condition=models.Q(("step_id__isnull", True)),
                        fields=["execution", "name", "id"],
                        name="attune_signal_queued",
                    )
                ],
            },
        ),
        migrations.CreateModel(
            name="WorkflowStep",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("superseded", models.PositiveIntegerField(db_default=0, default=0)),
                ("step_id", models.PositiveIntegerField()),
                ("parent_step_id", models.PositiveIntegerField(null=True)),
                ("sub_step_count", models.PositiveIntegerField(default=0)),
                (
                    "kind",
                    models.CharField(
                        choices=[
                            ("step", "Step"),
                            ("call", "Call"),
                            ("map", "Map"),
                            ("start", "Start"),
                            ("wait", "Wait"),
                            ("sleep", "Sleep"),
                            ("receive", "Receive"),
                            ("operation", "Operation"),
                            ("patch", "Patch"),
                            ("task", "Task"),
                            ("generation", "Generation"),
                        ],
                        default="step",
                        max_length=10,
                    ),
                ),
                ("name", models.CharField(max_length=255)),
                ("fingerprint", models.CharField(default="", max_length=32)),
                (
                    "status",
                    models.CharField(
                        choices=[
                            ("running", "Running"),
                            ("waiting", "Waiting"),
                            ("succeeded", "Succeeded"),
                            ("failed", "Failed"),
                            ("cancelled", "Cancelled"),
                            ("skipped", "Skipped"),
                        ],
                        max_length=10,
                    ),
                ),
                ("attempts", models.PositiveIntegerField(default=1)),
                ("attempt_base", models.PositiveIntegerField(default=0)),
                ("pass_number", models.PositiveIntegerField(default=1)),
                ("origin_step_id", models.PositiveIntegerField(null=True)),
                ("error_summary", models.CharField(default="", max_length=300)),
                ("progress_done", models.FloatField(null=True)),
                ("progress_total", models.FloatField(null=True)),
                ("started_at", executions.fields.MomentField(default=executions.clock.now)),
                ("ended_at", executions.fields.MomentField(null=True)),
                ("updated_at", executions.fields.MomentField(default=executions.clock.now)),
                ("state", executions.fields.JSONTextField(null=True)),
                ("stored_error", models.TextField(null=True)),
                ("stored_arguments", models.TextField(null=True)),
                ("stored_result", models.TextField(null=True)),
                (
                    "execution",
                    models.ForeignKey(
                        db_constraint=False,
                        db_index=False,
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="steps",
                        to="attune_executions.execution",
                    ),
                ),
            ],
            options={
                "db_table": "attune_step",
                "default_permissions": (),
                "indexes": [
                    models.Index(
                        condition=models.Q(("parent_step_id__isnull", False)),
                        fields=["execution", "superseded", "parent_step_id", "step_id"],
                        name="attune_step_nested",
                    ),
                    models.Index(
                        condition=models.Q(("ended_at__isnull", True)),
                        fields=["execution", "step_id"],
                        name="attune_step_open",
                    ),
                ],
                "constraints": [
                    models.UniqueConstraint(
                        fields=("execution", "superseded", "step_id"), name="attune_step_once"
                    )
                ],
            },
        ),
    ]
