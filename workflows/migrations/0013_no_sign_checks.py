from django.db import migrations, models

from executions.db.migrating import DropSignCheck


class Migration(migrations.Migration):
    # Each table is locked for a moment, and never two at once.
    atomic = False

    dependencies = [
        ("attune_workflows", "0012_published_source"),
    ]

    operations = [
        DropSignCheck(
            model_name="workflowstep",
            name="attempt_base",
            field=models.IntegerField(default=0),
        ),
        DropSignCheck(
            model_name="workflowstep",
            name="attempts",
            field=models.IntegerField(default=1),
        ),
        DropSignCheck(
            model_name="workflowstep",
            name="origin_step_id",
            field=models.IntegerField(null=True),
        ),
        DropSignCheck(
            model_name="workflowstep",
            name="parent_step_id",
            field=models.IntegerField(null=True),
        ),
        DropSignCheck(
            model_name="workflowstep",
            name="pass_number",
            field=models.IntegerField(default=1),
        ),
        DropSignCheck(
            model_name="workflowstep",
            name="step_id",
            field=models.IntegerField(),
        ),
        DropSignCheck(
            model_name="workflowstep",
            name="sub_step_count",
            field=models.IntegerField(default=0),
        ),
        DropSignCheck(
            model_name="workflowstep",
            name="superseded",
            field=models.IntegerField(db_default=0, default=0),
        ),
    ]
