"""Tells whether user code has put anything in a pooled connection's session that it may need.

PostgreSQL lists no custom setting, such as the `app.tenant` of row-level security, and any function
may have made one. So all SQL that the ORM did not write is taken to have set something.
"""

import sys
from typing import Any

from django.db.backends.signals import connection_created

from executions.db import session_statements

_SET_NOTHING = ("django.db.models.sql.compiler", "django.db.backends.", "executions.")


def watch(connection: Any) -> None:
    if hasattr(connection, "attune_ran_own_sql"):
        return
    open_cursor = connection.cursor

    def cursor() -> Any:
        opened = open_cursor()
        if not sys._getframe(1).f_globals.get("__name__", "").startswith(_SET_NOTHING):
            connection.attune_ran_own_sql = True
        return opened

    connection.cursor = cursor
    connection.attune_ran_own_sql = connection.connection is not None
    # After the project's receivers, which set up the next connection just as they did this one.
    connection_created.connect(_begin)


def may_have_settings(connection: Any) -> bool:
    return getattr(connection, "attune_ran_own_sql", True)


def holds_anything(connection: Any) -> bool:
    """A transaction, an open `iterator()`, an advisory lock or a temporary table."""
    if not connection.autocommit:
        return True
    try:
        return bool(connection.connection.execute(session_statements.HOLDS_ANYTHING).fetchone()[0])
    except connection.Database.Error:
        return False


def _begin(connection: Any, **kwargs: Any) -> None:
    if hasattr(connection, "attune_ran_own_sql"):
        connection.attune_ran_own_sql = False
