"""A task graph fails with one of these errors."""

from executions.errors import AttuneError


class GraphError(AttuneError):
    """A fault of the graph itself, which no transition can handle. It names the file and task."""


class TaskFailed(AttuneError):
    """A task failed, and no transition handled that."""
