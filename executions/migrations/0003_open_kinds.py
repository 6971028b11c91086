from django.db import migrations, models

import executions.kinds


class Migration(migrations.Migration):
    dependencies = [
        ("attune_executions", "0002_captured_and_pending_failures"),
    ]

    operations = [
        migrations.AlterField(
            model_name="execution",
            name="kind",
            field=models.CharField(choices=executions.kinds.choices, max_length=10),
        ),
        migrations.AddIndex(
            model_name="execution",
            index=models.Index(
                condition=models.Q(
                    models.Q(("kind", "action"), _negated=True),
                    models.Q(("kind", "code"), _negated=True),
                ),
                fields=["kind", "id"],
                name="attune_exec_kinds",
            ),
        ),
        # Last, since dropping an index blocks reads too until the commit.
        migrations.RemoveIndex(
            model_name="execution",
            name="attune_exec_kind",
        ),
    ]
