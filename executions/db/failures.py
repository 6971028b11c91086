"""These functions tell a database's transient errors from errors in what it was asked."""

import sqlite3
from typing import Any

from django.db import Error, InterfaceError, OperationalError

_SQLITE_CONTENTION = {sqlite3.SQLITE_BUSY, sqlite3.SQLITE_LOCKED, sqlite3.SQLITE_PROTOCOL}
_SQLITE_OUTAGE = {sqlite3.SQLITE_FULL, sqlite3.SQLITE_IOERR, sqlite3.SQLITE_CANTOPEN}
# lock_timeout, statement_timeout, and transaction_timeout, which also ends the session.
_TIMEOUTS = ("55P03", "57014", "25P04")
# Serialization failure, deadlock.
_POSTGRESQL_CONTENTION = ("40001", "40P01", *_TIMEOUTS)
# Connection, resources, shutdown, I/O, too long in a transaction, read-only after a failover.
_POSTGRESQL_OUTAGE = ("08", "53", "57P", "58", "25P03", "25P04", "25006")
# A prepared statement has been dropped, or a migration has changed the type of its result.
_STALE_STATEMENT = ("26000", "0A000")
#: libpq's status of a connection whose transaction accepts nothing but a rollback.
IN_FAILED_TRANSACTION = 3
_UNIQUE_VIOLATION = "23505"
_UNIQUE_KEY = "attune_exec_key"


class Unsure(OperationalError):
    """The connection broke during a commit, which may or may not have happened."""


def in_failed_transaction(connection: Any) -> bool:
    """Whether a failed query has aborted the transaction. `needs_rollback` misses some cases."""
    if connection.needs_rollback or connection.vendor != "postgresql":
        return bool(connection.needs_rollback)
    raw = connection.connection
    return raw is not None and raw.info.transaction_status == IN_FAILED_TRANSACTION


def is_contention(error: BaseException) -> bool:
    return _is_among(error, _SQLITE_CONTENTION, _POSTGRESQL_CONTENTION)


def is_timeout(error: BaseException) -> bool:
    """Whether one of the server's own time limits was reached."""
    return _is_among(error, set(), _TIMEOUTS)


def is_stale_statement(error: BaseException) -> bool:
    return _is_among(error, set(), _STALE_STATEMENT)


def is_key_race(error: BaseException) -> bool:
    """Whether another transaction has just started an execution with the same key."""
    cause: Any = error.__cause__
    is_duplicate = _is_among(error, set(), (_UNIQUE_VIOLATION,))
    return is_duplicate and cause.diag.constraint_name == _UNIQUE_KEY


def is_outage(error: BaseException) -> bool:
    if isinstance(error, Unsure | InterfaceError):
        return True
    if isinstance(error, OperationalError) and _sqlstate(error) is None:
        return True  # psycopg got no answer from the server
    return _is_among(error, _SQLITE_OUTAGE, _POSTGRESQL_OUTAGE)


def is_transient(error: BaseException) -> bool:
    return is_contention(error) or is_outage(error)


def _is_among(error: BaseException, codes: set[int], states: tuple[str, ...]) -> bool:
    if not isinstance(error, Error):
        return False
    cause = error.__cause__
    if isinstance(cause, sqlite3.Error):
        return getattr(cause, "sqlite_errorcode", 0) & 0xFF in codes
    return (_sqlstate(error) or "").startswith(states)


def _sqlstate(error: BaseException) -> str | None:
    """Empty if the error is not from psycopg 3 or psycopg2."""
    return getattr(error.__cause__, "sqlstate", getattr(error.__cause__, "pgcode", ""))
