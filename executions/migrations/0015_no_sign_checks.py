from django.db import migrations

from executions.db.migrating import DropSignChecks


class Migration(migrations.Migration):
    # Each table is locked for a moment, and never two at once.
    atomic = False

    dependencies = [
        ("attune_executions", "0014_assignees"),
    ]

    operations = [
        DropSignChecks("event", ["attempt", "pass_number", "step_id"]),
        DropSignChecks(
            "execution",
            [
                "attempt",
                "attempt_base",
                "batch_limit",
                "crashes",
                "depth",
                "failed_step_id",
                "lease",
                "noticed_step_id",
                "parent_step_id",
                "pass_number",
                "superseded",
            ],
        ),
    ]
