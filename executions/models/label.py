"""A label is a name and a value by which an execution can be found."""

from collections.abc import Iterable
from typing import Any

from django.db import models

from executions.db.querysets import Among
from executions.labels import NAME_LENGTH, VALUE_LENGTH
from executions.models.execution import Execution


class Label(models.Model):
    pk = models.CompositePrimaryKey("execution", "name")
    execution = models.ForeignKey(
        Execution, models.CASCADE, related_name="label_rows", db_index=False, db_constraint=False
    )
    name = models.CharField(max_length=NAME_LENGTH)
    value = models.CharField(max_length=VALUE_LENGTH)
    #: If the value is the primary key of an instance, its model, such as `shop.order`.
    model = models.CharField(max_length=255, default="")

    class Meta:
        db_table = "attune_label"
        default_permissions = ()
        indexes = [models.Index(name="attune_label_value", fields=["value", "name", "execution"])]

    def __str__(self) -> str:
        return f"{self.name}:{self.value}"


def labels_of(executions: Iterable[Any]) -> dict[int, list[Label]]:
    """Each execution's labels by its id, in order of name, from one query."""
    found: dict[int, list[Label]] = {one.id: [] for one in executions}
    for label in Label.objects.filter(Among("execution_id", found)).order_by("execution", "name"):
        found[label.execution_id].append(label)
    return found
