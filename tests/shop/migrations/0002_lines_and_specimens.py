import django.db.models.deletion
import django.db.models.expressions
from django.db import migrations, models

import tests.shop.models


class Migration(migrations.Migration):
    dependencies = [
        ("shop", "0001_initial"),
    ]

    operations = [
        migrations.CreateModel(
            name="Line",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("quantity", models.IntegerField(default=1)),
                (
                    "order",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="lines",
                        to="shop.order",
                    ),
                ),
            ],
        ),
        migrations.CreateModel(
            name="Specimen",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("big", models.BigIntegerField(null=True)),
                ("binary", models.BinaryField(null=True)),
                ("boolean", models.BooleanField(null=True)),
                ("char", models.CharField(max_length=20, null=True)),
                (
                    "size",
                    models.CharField(
                        choices=[("s", "Small"), ("l", "Large")], max_length=1, null=True
                    ),
                ),
                ("date", models.DateField(null=True)),
                ("moment", models.DateTimeField(null=True)),
                ("decimal", models.DecimalField(decimal_places=3, max_digits=8, null=True)),
                ("duration", models.DurationField(null=True)),
                ("email", models.EmailField(max_length=254, null=True)),
                ("file", models.FileField(null=True, upload_to="")),
                ("path", models.FilePathField(null=True, path=".")),
                ("real", models.FloatField(null=True)),
                ("address", models.GenericIPAddressField(null=True)),
                ("data", models.JSONField(null=True)),
                ("small", models.PositiveSmallIntegerField(null=True)),
                ("slug", models.SlugField(null=True)),
                ("text", models.TextField(null=True)),
                ("time", models.TimeField(null=True)),
                ("url", models.URLField(null=True)),
                ("uuid", models.UUIDField(null=True)),
                ("point", tests.shop.models.PointField(max_length=40, null=True)),
                ("stock", models.IntegerField(db_default=3)),
                (
                    "double",
                    models.GeneratedField(
                        db_persist=True,
                        expression=django.db.models.expressions.CombinedExpression(
                            models.F("stock"), "*", models.Value(2)
                        ),
                        output_field=models.IntegerField(),
                    ),
                ),
                (
                    "order",
                    models.OneToOneField(
                        null=True, on_delete=django.db.models.deletion.CASCADE, to="shop.order"
                    ),
                ),
            ],
        ),
    ]
