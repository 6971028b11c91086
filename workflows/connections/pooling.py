"""User code on a worker waits for a connection, if the project has Django's pool on."""

import logging
from collections.abc import Callable
from functools import partial
from typing import Any

from django.db import connections

from executions import db

logger = logging.getLogger("attune.database")


def aliases() -> list[str]:
    return [
        alias
        for alias, given in connections.settings.items()
        if given["OPTIONS"].get("pool") and connections[alias].vendor == "postgresql"
    ]


def wait_for_connections(connection: Any) -> None:
    """Have executions wait for a connection however long it takes. Requests time out as before.

    Giving up would run the step again from its start, only for it to join the same queue.
    """
    pool = connection.pool
    if "getconn" not in vars(pool):
        pool.getconn = partial(_get_patiently, pool.getconn, connection.alias)


def withdraw(connection: Any) -> None:
    """Take an open connection out of its pool for good, and have the pool replace it.

    Otherwise parents that wait could hold every connection, and their children would get none.
    """
    from psycopg_pool.pool import AddConnection

    raw = connection.connection
    if not isinstance(pool := raw._pool, _NoPool):
        raw._pool = _NoPool()
        pool.run_task(AddConnection(pool))  # as the pool does for one that has broken


class _NoPool:
    """Django closes a pooled connection by handing it to its `_pool`."""

    def putconn(self, raw: Any) -> None:
        raw.close()


def _get_patiently(get: Callable[..., Any], alias: str, *args: Any, **kwargs: Any) -> Any:
    from psycopg_pool import PoolTimeout

    while True:
        try:
            return get(*args, **kwargs)
        except PoolTimeout as error:
            giving_up = db.patience.get()
            if giving_up is None or giving_up.is_set():
                raise
            logger.warning("An execution is still waiting for the pool of %r: %s", alias, error)
