"""How the runtime talks to the database: transactions, retries, group commits and raw SQL."""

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
