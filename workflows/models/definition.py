"""Stores each version of a definition, for processes that do not have its code."""

from typing import Self

from django.db import models

from executions import clock, kinds
from executions.fields import JSONTextField, MomentField
from executions.text import NAME_LENGTH


class DefinitionQuerySet(models.QuerySet["WorkflowDefinition"]):
    def current(self) -> Self:
        """For each ref, the version that was published last."""
        newest = self.model.objects.filter(ref=models.OuterRef("ref")).order_by(
            "-published_at", "-id"
        )
        return self.filter(id=models.Subquery(newest.values("id")[:1]))


class WorkflowDefinition(models.Model):
    """One version of what a ref is, for processes that do not have its code."""

    ref = models.CharField(max_length=NAME_LENGTH)
    version = models.PositiveIntegerField()
    digest = models.CharField(max_length=32)
    kind = models.CharField(max_length=kinds.KIND_LENGTH, choices=kinds.choices)
    description = models.TextField(default="")
    published_at = MomentField(default=clock.now)
    #: Queue, timeout, concurrency, retries and cancel policy.
    options = JSONTextField()
    #: The parameters, as a JSON Schema. A secret one is `writeOnly`.
    schema = JSONTextField()
    graph = JSONTextField(null=True)

    objects = DefinitionQuerySet.as_manager()

    class Meta:
        db_table = "attune_definition"
        default_permissions = ()
        constraints = [
            models.UniqueConstraint(name="attune_definition_digest", fields=["ref", "digest"]),
            models.UniqueConstraint(name="attune_definition_version", fields=["ref", "version"]),
        ]

    def __str__(self) -> str:
        return f"{self.ref} v{self.version}"
