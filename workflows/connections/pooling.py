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


def wait_for_connections() -> None:
    """Have executions wait for a connection however long it takes. Requests time out as before.

    Giving up would run the step again from its start, only for it to join the same queue.
    """
    for alias in aliases():
        connection: Any = connections[alias]
        pool = connection.pool
        if "getconn" not in vars(pool):
            pool.getconn = partial(_get_patiently, pool.getconn, alias)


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
