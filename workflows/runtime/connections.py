"""The database connections that user code opens on a worker's threads."""

import threading
import time
from contextlib import suppress

from django.db import Error, connections, reset_queries

from executions.db import transactions

#: A connection that answered this recently is taken to be good.
TRUST_SECONDS = 0.5

_checked = threading.local()


def refresh(force: bool = False) -> None:
    """Close this thread's broken connections, so that the next query opens a new one."""
    now = time.monotonic()
    at, outages = getattr(_checked, "last", (0.0, 0))
    if not force and now - at < TRUST_SECONDS and outages == transactions.outages:
        return
    _checked.last = now, transactions.outages
    for connection in connections.all(initialized_only=True):
        is_open = connection.connection is not None and not connection.in_atomic_block
        if is_open and not connection.is_usable():
            with suppress(Error):
                connection.close()


def tidy() -> None:
    """Between executions. With DEBUG on, Django would keep their queries."""
    reset_queries()


def close() -> None:
    for connection in connections.all(initialized_only=True):
        with suppress(Error):
            connection.close()
