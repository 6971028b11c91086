"""A worker has private connections, which never come from Django's pool or reach user code.

Most work goes through a `Writer`, which keeps one. The heartbeat, and a job that has to wait for
a lock, borrow another.
"""

import os
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from django.db import Error, connections

from executions.db import sessions
from executions.db.direct import has_psycopg_3
from executions.db.failures import is_outage

#: A connection that was borrowed to wait for a lock is closed once it has been idle this long.
IDLE_SECONDS = 1.0


def create() -> Any:
    """A connection to the default database, by its settings as they are now. It is not open."""
    connection: Any = connections.create_connection("default")
    connection.inc_thread_sharing()
    connection.direct = None
    configure(connection)
    return connection


def configure(connection: Any) -> None:
    given = connections.settings["default"]
    options = {name: value for name, value in given["OPTIONS"].items() if name != "pool"}
    if has_psycopg_3(connection):
        # After a rollback psycopg drops every prepared statement, if it has made any itself.
        options["prepare_threshold"] = None
    connection.settings_dict = {**given, "OPTIONS": options}


def connect(connection: Any) -> None:
    configure(connection)
    try:
        connection.ensure_connection()
        sessions.note_ours(connection)
    except BaseException:
        close(connection)
        raise


def close(connection: Any) -> None:
    connection.direct = None
    with suppress(Error):
        connection.close()


def is_private(connection: Any) -> bool:
    return hasattr(connection, "direct")


@contextmanager
def as_default(connection: Any) -> Iterator[None]:
    own = connections["default"]
    connections["default"] = connection
    try:
        yield
    finally:
        connections["default"] = own


class _Spares:
    def __init__(self) -> None:
        self.lock = threading.Lock()
        self.users = 0
        #: Kept however long it is idle, so that a server with no room left costs no lease.
        self.heartbeat: list[Any] = []
        #: The others, oldest first, each with when it was given back.
        self.idle: list[tuple[float, Any]] = []

    def take(self, for_heartbeat: bool) -> Any:
        with self.lock:
            while self.idle and self.idle[0][0] < time.monotonic() - IDLE_SECONDS:
                close(self.idle.pop(0)[1])
            if for_heartbeat and self.heartbeat:
                return self.heartbeat.pop()
            return self.idle.pop()[1] if self.idle else create()

    def give_back(self, connection: Any, for_heartbeat: bool) -> None:
        with self.lock:
            if not self.users:
                close(connection)
            elif for_heartbeat and not self.heartbeat:
                self.heartbeat.append(connection)
            else:
                self.idle.append((time.monotonic(), connection))


_spares = _Spares()
_inherited: list[_Spares] = []


@contextmanager
def borrowed(for_heartbeat: bool = False) -> Iterator[None]:
    """While inside, this thread's default connection is a private one."""
    spares = _spares
    connection = spares.take(for_heartbeat)
    try:
        with as_default(connection):
            if connection.connection is None:
                connect(connection)
            yield
    except Error as error:
        if is_outage(error):
            close(connection)
        raise
    finally:
        spares.give_back(connection, for_heartbeat)


@contextmanager
def reused() -> Iterator[None]:
    """Borrowed connections stay open for the next borrower for as long as anyone is inside."""
    spares = _spares
    with spares.lock:
        spares.users += 1
    try:
        yield
    finally:
        with spares.lock:
            spares.users -= 1
            while not spares.users and (spares.heartbeat or spares.idle):
                close(spares.heartbeat.pop() if spares.heartbeat else spares.idle.pop()[1])


def _start_afresh() -> None:
    global _spares
    # Collecting the parent's connections here would close them for the parent too.
    _inherited.append(_spares)
    _spares = _Spares()


os.register_at_fork(after_in_child=_start_afresh)
