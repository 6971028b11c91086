"""This package runs the runtime's transactions and SQL, as docs/database.md describes."""

from executions.db.direct import remembered
from executions.db.failures import Unsure
from executions.db.joining import atomic, finishing
from executions.db.locks import lock_name, lock_trees
from executions.db.transactions import patience, read, write, write_promptly, write_together

__all__ = [
    "Unsure",
    "atomic",
    "finishing",
    "lock_name",
    "lock_trees",
    "patience",
    "read",
    "remembered",
    "write",
    "write_promptly",
    "write_together",
]
