"""A direct session runs hand-written statements on the shared connection, bypassing Django."""

from contextlib import AbstractContextManager, nullcontext
from functools import lru_cache
from typing import Any

from django.db import connections

from executions.db.sql import Row
from executions.db.statements import session as session_statements

#: SQLite's busy handler backs off to 100 ms, which starves a process beside a busy one.
#: The shared connection gives up early instead, and its jobs are tried again.
BUSY_MILLISECONDS = 10


def attach(connection: Any) -> None:
    """Give a newly opened connection its `direct` session, if it can have one."""
    connection.direct = None
    connection.execute_wrappers.clear()
    with connection.wrap_database_errors:
        if connection.vendor == "sqlite":
            connection.direct = SQLiteSession(connection)
        elif has_psycopg_3(connection):
            from executions.db import postgresql

            if postgresql.has_own_server_process(connection):
                connection.direct = postgresql.PostgreSQLSession(connection)


def remembered() -> dict[Any, Any]:
    """A cache of facts about the database. It lasts as long as a direct session, or not at all."""
    session = getattr(connections["default"], "direct", None)
    return session.remembered if session else {}


def is_attached() -> bool:
    return getattr(connections["default"], "direct", None) is not None


def has_psycopg_3(connection: Any) -> bool:
    return bool(connection.vendor == "postgresql" and connection.Database.__name__ == "psycopg")


class SQLiteSession:
    def __init__(self, connection: Any) -> None:
        self.remembered: dict[Any, Any] = {}
        self._errors = connection.wrap_database_errors
        self._cursor = connection.connection.cursor()
        self._cursor.execute(session_statements.BUSY_TIMEOUT.format(milliseconds=BUSY_MILLISECONDS))

    def run(self, text: str, parameters: list[Any], wanted: bool) -> list[Row]:
        with self._errors:
            rows: list[Row] = self._cursor.execute(_marked(text), parameters).fetchall()
            return rows

    def transaction(self) -> AbstractContextManager[None]:
        return nullcontext()


@lru_cache(maxsize=256)
def _marked(text: str) -> str:
    return text.replace("%s", "?")
