from django.db import migrations

from executions.db.migrating import DropSignChecks


class Migration(migrations.Migration):
    # Each table is locked for a moment, and never two at once.
    atomic = False

    dependencies = [
        ("attune_workflows", "0012_published_source"),
    ]

    operations = [
        DropSignChecks(
            "workflowstep",
            [
                "attempt_base",
                "attempts",
                "origin_step_id",
                "parent_step_id",
                "pass_number",
                "step_id",
                "sub_step_count",
                "superseded",
            ],
        ),
    ]
