"""The execution tree and its life cycle. Only this package writes an execution's status."""
