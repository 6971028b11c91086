from executions.models.artifact import Artifact, ArtifactUse
from executions.models.event import Event
from executions.models.execution import AwaitedTree, Execution, ExecutionQuerySet, TreeSize, Waiter

__all__ = [
    "Artifact",
    "ArtifactUse",
    "AwaitedTree",
    "Event",
    "Execution",
    "ExecutionQuerySet",
    "TreeSize",
    "Waiter",
]
