"""An artifact is a large value, which is stored once outside the rows that use it."""

from django.db import models

from executions.models.execution import Execution


class Artifact(models.Model):
    """A large value, stored once."""

    sha256 = models.CharField(max_length=64, primary_key=True)
    size = models.PositiveBigIntegerField()
    content = models.TextField()

    class Meta:
        db_table = "attune_artifact"
        default_permissions = ()

    def __str__(self) -> str:
        return self.sha256


class ArtifactUse(models.Model):
    """A tree that refers to an artifact. One that no tree uses can be pruned."""

    artifact = models.ForeignKey(Artifact, models.PROTECT, related_name="uses")
    root = models.ForeignKey(
        Execution, models.CASCADE, related_name="+", db_index=False, db_constraint=False
    )

    class Meta:
        db_table = "attune_artifact_use"
        default_permissions = ()
        constraints = [
            models.UniqueConstraint(name="attune_artifact_once", fields=["root", "artifact"])
        ]

    def __str__(self) -> str:
        return f"#{self.root_id} uses {self.artifact_id}"
