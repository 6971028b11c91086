"""Tells the database's passing troubles from errors in what it was asked to do."""

import sqlite3

from django.db import Error, InterfaceError, OperationalError

_SQLITE_CONTENTION = {sqlite3.SQLITE_BUSY, sqlite3.SQLITE_LOCKED, sqlite3.SQLITE_PROTOCOL}
_SQLITE_OUTAGE = {sqlite3.SQLITE_FULL, sqlite3.SQLITE_IOERR, sqlite3.SQLITE_CANTOPEN}
_LOCK_TIMEOUT = "55P03"
# Serialization failure, deadlock.
_POSTGRESQL_CONTENTION = ("40001", "40P01", _LOCK_TIMEOUT)
# Connection, resources, shutdown, I/O, idle in a transaction, read-only after a failover.
_POSTGRESQL_OUTAGE = ("08", "53", "57P", "58", "25P03", "25006")


class Unsure(OperationalError):
    """The connection broke during a commit, which may or may not have happened."""


def is_contention(error: BaseException) -> bool:
    return _is_among(error, _SQLITE_CONTENTION, _POSTGRESQL_CONTENTION)


def is_lock_timeout(error: BaseException) -> bool:
    return _is_among(error, set(), (_LOCK_TIMEOUT,))


def is_outage(error: BaseException) -> bool:
    if isinstance(error, Unsure | InterfaceError):
        return True
    cause = error.__cause__
    if isinstance(error, OperationalError) and getattr(cause, "sqlstate", "") is None:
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
    return (getattr(cause, "sqlstate", None) or "").startswith(states)
