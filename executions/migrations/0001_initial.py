import django.db.models.deletion
from django.db import migrations, models

import executions.clock
import executions.fields


class Migration(migrations.Migration):
    initial = True

    dependencies = []

    operations = [
        migrations.CreateModel(
            name="Artifact",
            fields=[
                ("sha256", models.CharField(max_length=64, primary_key=True, serialize=False)),
                ("size", models.PositiveBigIntegerField()),
                ("content", models.TextField()),
            ],
            options={
                "db_table": "attune_artifact",
                "default_permissions": (),
            },
        ),
        migrations.CreateModel(
            name="Execution",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("action_ref", models.CharField(max_length=255)),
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
                (
                    "status",
                    models.CharField(
                        choices=[
                            ("requested", "Requested"),
                            ("running", "Running"),
                            ("waiting", "Waiting"),
                            ("paused", "Paused"),
                            ("completed", "Completed"),
                            ("failed", "Failed"),
                            ("timeout", "Timeout"),
                            ("cancelled", "Cancelled"),
                        ],
                        max_length=10,
                    ),
                ),
                ("queue", models.CharField(default="default", max_length=255)),
                ("key", models.CharField(max_length=255, null=True)),
                ("fingerprint", models.CharField(max_length=32, null=True)),
                ("uid", models.CharField(max_length=32)),
                ("started_by", models.CharField(default="", max_length=255)),
                ("depth", models.PositiveIntegerField(default=0)),
                ("path", models.BinaryField(default=b"")),
                ("parent_step_id", models.PositiveIntegerField(null=True)),
                ("superseded", models.PositiveIntegerField(db_default=0, default=0)),
                ("awaited", models.BooleanField(default=False)),
                ("batch_limit", models.PositiveIntegerField(null=True)),
                ("held", models.BooleanField(default=False)),
                ("noticed_step_id", models.PositiveIntegerField(null=True)),
                ("workflow_task", models.JSONField(null=True)),
                (
                    "wait_reason",
                    models.CharField(
                        choices=[
                            ("subworkflow", "Subworkflow"),
                            ("until", "Until"),
                            ("event", "Event"),
                            ("user", "User"),
                            ("retry", "Retry"),
                        ],
                        max_length=12,
                        null=True,
                    ),
                ),
                ("wait_key", models.TextField(null=True)),
                ("wait_details", executions.fields.JSONTextField(null=True)),
                ("wake_at", executions.fields.MomentField(null=True)),
                ("not_before", executions.fields.MomentField(null=True)),
                ("nudged", models.BooleanField(db_default=False, default=False)),
                ("limited", models.BooleanField(default=False)),
                (
                    "place",
                    models.CharField(
                        choices=[("needed", "Needed"), ("held", "Held")], max_length=6, null=True
                    ),
                ),
                ("lease", models.PositiveBigIntegerField(db_default=0, default=0)),
                ("lease_owner", models.CharField(max_length=255, null=True)),
                ("lease_expires_at", executions.fields.MomentField(null=True)),
                ("crashes", models.PositiveIntegerField(db_default=0, default=0)),
                ("timeout", models.FloatField(null=True)),
                ("deadline", executions.fields.MomentField(null=True)),
                ("retry", executions.fields.JSONTextField(null=True)),
                ("attempt", models.PositiveIntegerField(db_default=1, default=1)),
                ("attempt_base", models.PositiveIntegerField(db_default=0, default=0)),
                ("pass_number", models.PositiveIntegerField(db_default=1, default=1)),
                (
                    "cancel_policy",
                    models.CharField(
                        choices=[
                            ("allow_finish", "Allow Finish"),
                            ("cancel_running", "Cancel Running"),
                        ],
                        max_length=14,
                        null=True,
                    ),
                ),
                ("stopped_by", models.BigIntegerField(null=True)),
                ("failed_step_id", models.PositiveIntegerField(null=True)),
                ("error_summary", models.CharField(db_default="", default="", max_length=300)),
                ("progress_done", models.FloatField(null=True)),
                ("progress_total", models.FloatField(null=True)),
                ("created_at", executions.fields.MomentField(default=executions.clock.now)),
                ("started_at", executions.fields.MomentField(null=True)),
                ("ended_at", executions.fields.MomentField(null=True)),
                ("unconverted", models.BooleanField(default=False)),
                ("stored_error", models.TextField(null=True)),
                ("stored_parameters", models.TextField(default="{}")),
                ("stored_result", models.TextField(null=True)),
                (
                    "cause",
                    models.ForeignKey(
                        db_constraint=False,
                        db_index=False,
                        null=True,
                        on_delete=django.db.models.deletion.DO_NOTHING,
                        related_name="+",
                        to="attune_executions.execution",
                    ),
                ),
                (
                    "parent",
                    models.ForeignKey(
                        db_index=False,
                        null=True,
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="children",
                        to="attune_executions.execution",
                    ),
                ),
                (
                    "root",
                    models.ForeignKey(
                        db_constraint=False,
                        db_index=False,
                        on_delete=django.db.models.deletion.DO_NOTHING,
                        related_name="+",
                        to="attune_executions.execution",
                    ),
                ),
            ],
            options={
                "db_table": "attune_execution",
                "permissions": [
                    ("operate_execution", "Can start, cancel, pause, resume and signal")
                ],
                "default_permissions": ("view", "delete"),
            },
        ),
        migrations.CreateModel(
            name="TreeSize",
            fields=[
                (
                    "root",
                    models.OneToOneField(
                        db_constraint=False,
                        on_delete=django.db.models.deletion.CASCADE,
                        primary_key=True,
                        related_name="+",
                        serialize=False,
                        to="attune_executions.execution",
                    ),
                ),
                ("descendants", models.PositiveIntegerField()),
            ],
            options={
                "db_table": "attune_tree_size",
                "default_permissions": (),
            },
        ),
        migrations.CreateModel(
            name="Event",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("created_at", executions.fields.MomentField(default=executions.clock.now)),
                (
                    "kind",
                    models.CharField(
                        choices=[
                            ("transition", "Transition"),
                            ("attempt", "Attempt"),
                            ("log", "Log"),
                            ("warning", "Warning"),
                            ("signal", "Signal"),
                            ("cancel", "Cancel"),
                            ("pause", "Pause"),
                            ("timeout", "Timeout"),
                            ("resume", "Resume"),
                            ("rerun", "Rerun"),
                        ],
                        max_length=10,
                    ),
                ),
                (
                    "status",
                    models.CharField(
                        choices=[
                            ("requested", "Requested"),
                            ("running", "Running"),
                            ("waiting", "Waiting"),
                            ("paused", "Paused"),
                            ("completed", "Completed"),
                            ("failed", "Failed"),
                            ("timeout", "Timeout"),
                            ("cancelled", "Cancelled"),
                        ],
                        max_length=10,
                        null=True,
                    ),
                ),
                ("step_id", models.PositiveIntegerField(null=True)),
                ("pass_number", models.PositiveIntegerField(null=True)),
                ("attempt", models.PositiveIntegerField(null=True)),
                ("level", models.CharField(default="", max_length=20)),
                ("actor", models.CharField(default="", max_length=255)),
                ("message", models.TextField(default="")),
                ("detail", models.TextField(default="")),
                (
                    "execution",
                    models.ForeignKey(
                        db_constraint=False,
                        db_index=False,
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="events",
                        to="attune_executions.execution",
                    ),
                ),
                (
                    "root",
                    models.ForeignKey(
                        db_constraint=False,
                        db_index=False,
                        on_delete=django.db.models.deletion.DO_NOTHING,
                        related_name="+",
                        to="attune_executions.execution",
                    ),
                ),
            ],
            options={
                "db_table": "attune_event",
                "default_permissions": (),
            },
        ),
        migrations.CreateModel(
            name="AwaitedTree",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                (
                    "root",
                    models.ForeignKey(
                        db_constraint=False,
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="+",
                        to="attune_executions.execution",
                    ),
                ),
                (
                    "waiter",
                    models.ForeignKey(
                        db_constraint=False,
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="+",
                        to="attune_executions.execution",
                    ),
                ),
            ],
            options={
                "db_table": "attune_awaited_tree",
                "default_permissions": (),
            },
        ),
        migrations.CreateModel(
            name="ArtifactUse",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                (
                    "artifact",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="uses",
                        to="attune_executions.artifact",
                    ),
                ),
                (
                    "root",
                    models.ForeignKey(
                        db_constraint=False,
                        db_index=False,
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="+",
                        to="attune_executions.execution",
                    ),
                ),
            ],
            options={
                "db_table": "attune_artifact_use",
                "default_permissions": (),
            },
        ),
        migrations.CreateModel(
            name="Waiter",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                (
                    "target",
                    models.ForeignKey(
                        db_constraint=False,
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="+",
                        to="attune_executions.execution",
                    ),
                ),
                (
                    "waiter",
                    models.ForeignKey(
                        db_constraint=False,
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="+",
                        to="attune_executions.execution",
                    ),
                ),
            ],
            options={
                "db_table": "attune_waiter",
                "default_permissions": (),
            },
        ),
        migrations.AddIndex(
            model_name="execution",
            index=models.Index(fields=["parent", "id"], name="attune_exec_parent"),
        ),
        migrations.AddIndex(
            model_name="execution",
            index=models.Index(fields=["root", "id"], name="attune_exec_root"),
        ),
        migrations.AddIndex(
            model_name="execution",
            index=models.Index(fields=["action_ref", "id"], name="attune_exec_ref"),
        ),
        migrations.AddIndex(
            model_name="execution",
            index=models.Index(fields=["status", "id"], name="attune_exec_status"),
        ),
        migrations.AddIndex(
            model_name="execution",
            index=models.Index(fields=["status", "path", "id"], name="attune_exec_subtree"),
        ),
        migrations.AddIndex(
            model_name="execution",
            index=models.Index(fields=["created_at"], name="attune_exec_created"),
        ),
        migrations.AddIndex(
            model_name="execution",
            index=models.Index(
                condition=models.Q(("kind", "graph"), ("kind", "dataflow"), _connector="OR"),
                fields=["kind", "id"],
                name="attune_exec_kind",
            ),
        ),
        migrations.AddIndex(
            model_name="execution",
            index=models.Index(
                condition=models.Q(("queue", "default"), _negated=True),
                fields=["queue", "id"],
                name="attune_exec_queue",
            ),
        ),
        migrations.AddIndex(
            model_name="execution",
            index=models.Index(
                condition=models.Q(("parent_step_id__isnull", False)),
                fields=["parent", "parent_step_id", "id"],
                name="attune_exec_batch",
            ),
        ),
        migrations.AddIndex(
            model_name="execution",
            index=models.Index(
                condition=models.Q(("parent__isnull", False), ("parent_step_id__isnull", True)),
                fields=["parent", "parent_step_id", "id"],
                name="attune_exec_unbatched",
            ),
        ),
        migrations.AddIndex(
            model_name="execution",
            index=models.Index(
                condition=models.Q(("wait_reason", "user")),
                fields=["wait_reason", "id"],
                name="attune_exec_asking",
            ),
        ),
        migrations.AddIndex(
            model_name="execution",
            index=models.Index(
                condition=models.Q(("ended_at__isnull", True), ("parent_step_id__isnull", False)),
                fields=["parent", "parent_step_id", "held", "id"],
                name="attune_exec_live_batch",
            ),
        ),
        migrations.AddIndex(
            model_name="execution",
            index=models.Index(
                condition=models.Q(("wake_at__isnull", False)),
                fields=["queue", "wake_at", "id"],
                name="attune_exec_due",
            ),
        ),
        migrations.AddIndex(
            model_name="execution",
            index=models.Index(
                condition=models.Q(("lease_expires_at__isnull", False)),
                fields=["lease_expires_at"],
                name="attune_exec_lease",
            ),
        ),
        migrations.AddIndex(
            model_name="execution",
            index=models.Index(
                condition=models.Q(("deadline__isnull", False)),
                fields=["deadline"],
                name="attune_exec_deadline",
            ),
        ),
        migrations.AddIndex(
            model_name="execution",
            index=models.Index(
                condition=models.Q(("place__isnull", False)),
                fields=["place", "action_ref", "id"],
                name="attune_exec_place",
            ),
        ),
        migrations.AddIndex(
            model_name="execution",
            index=models.Index(
                condition=models.Q(("ended_at__isnull", False), ("parent__isnull", True)),
                fields=["ended_at", "id"],
                name="attune_exec_ended_root",
            ),
        ),
        migrations.AddConstraint(
            model_name="execution",
            constraint=models.UniqueConstraint(
                condition=models.Q(("key__isnull", False)),
                fields=("action_ref", "key"),
                name="attune_exec_key",
            ),
        ),
        migrations.AddConstraint(
            model_name="execution",
            constraint=models.CheckConstraint(
                condition=models.Q(
                    models.Q(
                        ("ended_at__isnull", False),
                        ("status__in", ("completed", "failed", "timeout", "cancelled")),
                    ),
                    models.Q(
                        ("ended_at__isnull", True),
                        ("status__in", ("requested", "running", "waiting", "paused")),
                    ),
                    _connector="OR",
                ),
                name="attune_exec_final_has_end",
            ),
        ),
        migrations.AddConstraint(
            model_name="execution",
            constraint=models.CheckConstraint(
                condition=models.Q(
                    models.Q(("status", "running"), _negated=True),
                    ("lease_owner__isnull", False),
                    _connector="OR",
                ),
                name="attune_exec_running_has_lease",
            ),
        ),
        migrations.AddConstraint(
            model_name="execution",
            constraint=models.CheckConstraint(
                condition=models.Q(
                    models.Q(("status", "waiting"), _negated=True),
                    ("wait_reason__isnull", False),
                    _connector="OR",
                ),
                name="attune_exec_waiting_has_reason",
            ),
        ),
        migrations.AddIndex(
            model_name="event",
            index=models.Index(fields=["execution", "id"], name="attune_event_execution"),
        ),
        migrations.AddIndex(
            model_name="event",
            index=models.Index(fields=["root", "id"], name="attune_event_root"),
        ),
        migrations.AddConstraint(
            model_name="artifactuse",
            constraint=models.UniqueConstraint(
                fields=("root", "artifact"), name="attune_artifact_once"
            ),
        ),
    ]
