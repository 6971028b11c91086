import django.db.models.deletion
from django.db import migrations, models

import executions.fields


class Migration(migrations.Migration):
    dependencies = [
        ("attune_executions", "0001_initial"),
    ]

    operations = [
        migrations.AddField(
            model_name="execution",
            name="captured",
            field=executions.fields.JSONTextField(null=True),
        ),
        migrations.CreateModel(
            name="PendingFailure",
            fields=[
                (
                    "execution",
                    models.OneToOneField(
                        db_constraint=False,
                        on_delete=django.db.models.deletion.CASCADE,
                        primary_key=True,
                        related_name="+",
                        serialize=False,
                        to="attune_executions.execution",
                    ),
                ),
                ("due_at", executions.fields.MomentField()),
                (
                    "parent",
                    models.ForeignKey(
                        db_constraint=False,
                        on_delete=django.db.models.deletion.DO_NOTHING,
                        related_name="+",
                        to="attune_executions.execution",
                    ),
                ),
            ],
            options={
                "db_table": "attune_pending_failure",
                "default_permissions": (),
            },
        ),
    ]
