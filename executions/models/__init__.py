from executions.models.artifact import Artifact, ArtifactUse
from executions.models.bookkeeping import AwaitedTree, PendingFailure, TreeSize, Waiter
from executions.models.event import Event
from executions.models.execution import Execution, ExecutionQuerySet

__all__ = [
    "Artifact",
    "ArtifactUse",
    "AwaitedTree",
    "Event",
    "Execution",
    "ExecutionQuerySet",
    "PendingFailure",
    "TreeSize",
    "Waiter",
]
