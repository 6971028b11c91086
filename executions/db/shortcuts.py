"""A job's shortcut does its work in one statement, and so in one round trip to PostgreSQL.

Where a shortcut cannot be taken, or does not apply, it returns None and has changed nothing.
"""

import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from django.db import Error, transaction

from executions import clock
from executions.db import preparing, sockets
from executions.db.direct import has_psycopg_3
from executions.db.failures import Unsure, in_failed_transaction, is_outage, is_stale_statement
from executions.db.jobs import Job, perform
from executions.db.statements import session as session_statements

Shortcut = Callable[[], Any]

#: A connection that answered this recently is not checked for having been closed. Losing it so
#: soon is no more likely than losing it during the statement.
BURST_SECONDS = 0.0005


def perform_quickly(connection: Any, jobs: list[Job]) -> list[Any]:
    """As `perform`. A job that shares its commit with no other tries its shortcut first."""
    shortcut = jobs[0].shortcut if len(jobs) == 1 else None
    result = shortcut and _in_autocommit(connection, shortcut)
    return perform(jobs) if result is None else [result]


def _in_autocommit(connection: Any, shortcut: Shortcut) -> Any:
    """Take the shortcut, unless the clock needs setting or the connection may be lost.

    A transaction would deal with both before it wrote.
    """
    if connection.vendor != "postgresql":
        return None
    connection.close_if_health_check_failed()
    if connection.connection is None:
        connection.ensure_connection()
    raw = connection.connection
    if raw.closed or not clock.is_checked():
        return None
    # A server has nothing to say to an idle connection, unless it is closing it.
    was_idle = time.monotonic() - getattr(connection, "attune_answered_at", 0) > BURST_SECONDS
    if was_idle and sockets.readable([raw.fileno()], 0):
        return None
    try:
        result = _take(connection, shortcut, "{}") if _sends_literals(connection) else shortcut()
    except Error as error:
        if is_outage(error) and raw.closed:
            raise Unsure(f"the connection broke during a commit: {error}") from error
        raise
    connection.attune_answered_at = time.monotonic()
    return result


def in_transaction(connection: Any, shortcut: Shortcut) -> Any:
    """Under a savepoint, so that an error leaves the caller's transaction as it was."""
    if (
        not connection.in_atomic_block
        or connection.connection is None
        or in_failed_transaction(connection)
    ):
        return None
    if not _sends_literals(connection):
        with transaction.atomic():
            return shortcut()
    try:
        return _take(connection, shortcut, session_statements.UNDER_SAVEPOINT)
    finally:
        if in_failed_transaction(connection):
            with suppress(Error), connection.cursor() as cursor:
                cursor.execute(session_statements.UNDO_SHORTCUT)


def _take(connection: Any, shortcut: Shortcut, template: str) -> Any:
    """Send the shortcut's statement, prepared if it can be, as part of `template`."""
    prepared = preparing.on(connection)

    def send(cursor: Any, text: str, parameters: list[Any]) -> None:
        with connection.wrap_database_errors:
            query = template.format(prepared.rewrite(connection, text))
        cursor.execute(query, parameters)
        while not cursor.pgresult.nfields and cursor.nextset():
            pass

    # An `execute_wrapper` would also get the SET that django-tenants sends for every cursor.
    connection.attune_send = send
    try:
        return shortcut()
    except Error as error:
        if not is_stale_statement(error):
            raise
        prepared.forget()
        return None
    finally:
        connection.attune_send = None


def _sends_literals(connection: Any) -> bool:
    """Whether psycopg 3 binds parameters itself, so that a query may hold several statements.

    psycopg2 does too, but returns only the last statement's rows.
    """
    return has_psycopg_3(connection) and issubclass(
        connection.connection.cursor_factory, connection.Database.ClientCursor
    )
