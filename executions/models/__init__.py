from executions.models.artifact import Artifact, ArtifactUse
from executions.models.event import Event
from executions.models.execution import Execution, ExecutionQuerySet, TreeSize, Waiter

__all__ = [
    "Artifact",
    "ArtifactUse",
    "Event",
    "Execution",
    "ExecutionQuerySet",
    "TreeSize",
    "Waiter",
]
