from django.db import migrations, models

import executions.kinds


class Migration(migrations.Migration):
    dependencies = [
        ("attune_workflows", "0002_no_deduplication"),
    ]

    operations = [
        migrations.AlterField(
            model_name="workflowdefinition",
            name="kind",
            field=models.CharField(choices=executions.kinds.choices, max_length=10),
        ),
    ]
