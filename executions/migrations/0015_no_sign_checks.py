from django.db import migrations, models

from executions.db.migrating import DropSignCheck


class Migration(migrations.Migration):
    # Each table is locked for a moment, and never two at once.
    atomic = False

    dependencies = [
        ("attune_executions", "0014_assignees"),
    ]

    operations = [
        DropSignCheck(
            model_name="event",
            name="attempt",
            field=models.IntegerField(null=True),
        ),
        DropSignCheck(
            model_name="event",
            name="pass_number",
            field=models.IntegerField(null=True),
        ),
        DropSignCheck(
            model_name="event",
            name="step_id",
            field=models.IntegerField(null=True),
        ),
        DropSignCheck(
            model_name="execution",
            name="attempt",
            field=models.IntegerField(db_default=1, default=1),
        ),
        DropSignCheck(
            model_name="execution",
            name="attempt_base",
            field=models.IntegerField(db_default=0, default=0),
        ),
        DropSignCheck(
            model_name="execution",
            name="batch_limit",
            field=models.IntegerField(null=True),
        ),
        DropSignCheck(
            model_name="execution",
            name="crashes",
            field=models.IntegerField(db_default=0, default=0),
        ),
        DropSignCheck(
            model_name="execution",
            name="depth",
            field=models.IntegerField(default=0),
        ),
        DropSignCheck(
            model_name="execution",
            name="failed_step_id",
            field=models.IntegerField(null=True),
        ),
        DropSignCheck(
            model_name="execution",
            name="lease",
            field=models.BigIntegerField(db_default=0, default=0),
        ),
        DropSignCheck(
            model_name="execution",
            name="noticed_step_id",
            field=models.IntegerField(null=True),
        ),
        DropSignCheck(
            model_name="execution",
            name="parent_step_id",
            field=models.IntegerField(null=True),
        ),
        DropSignCheck(
            model_name="execution",
            name="pass_number",
            field=models.IntegerField(db_default=1, default=1),
        ),
        DropSignCheck(
            model_name="execution",
            name="superseded",
            field=models.IntegerField(db_default=0, default=0),
        ),
    ]
