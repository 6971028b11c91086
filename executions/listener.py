"""The listener passes PostgreSQL's notifications from other processes to the notifier."""

import logging
import socket
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from django.db import connections

from executions import notifier
from executions.conf import conf
from executions.db import private
from executions.db.direct import has_psycopg_3
from executions.db.sockets import readable
from executions.db.statements import session as session_statements

logger = logging.getLogger("attune.database")

RECONNECT_SECONDS = 1.0
#: While only this process's own notifications come, in quick succession, they are read this often.
ECHO_SECONDS = 0.005


@contextmanager
def relaying() -> Iterator[None]:
    if not (conf().LISTEN and has_psycopg_3(connections["default"])):
        yield
        return
    stop, stopped = socket.socketpair()
    thread = threading.Thread(target=_relay, args=(stopped,), name="attune-listener", daemon=True)
    thread.start()
    try:
        yield
    finally:
        with stop:
            stop.shutdown(socket.SHUT_WR)  # a forked child may hold a copy
        thread.join(RECONNECT_SECONDS)


def _relay(stopped: socket.socket) -> None:
    with stopped:
        while True:
            try:
                _listen(stopped)
            except Exception as error:  # whatever supplies the password has errors of its own
                logger.debug("Not listening for notifications; polling goes on: %s", error)
            if readable([stopped.fileno()], RECONNECT_SECONDS):
                return


def _listen(stopped: socket.socket) -> None:
    """Listen on a new connection, made from the current settings since passwords change."""
    connection = private.create()
    try:
        with connection.cursor() as cursor:
            cursor.execute(session_statements.LISTEN.format(channel=notifier.CHANNEL))
        server, read_at = connection.connection.pgconn, 0.0
        while stopped.fileno() not in readable([server.socket, stopped.fileno()]):
            for topic in (topics := _read(server)):
                notifier.deliver(topic)
            if not topics and time.monotonic() - read_at < ECHO_SECONDS:
                time.sleep(ECHO_SECONDS)
            read_at = time.monotonic()
    finally:
        private.close(connection)


def _read(server: Any) -> list[notifier.Topic]:
    """What other processes have announced since the last call."""
    server.consume_input()
    told = set()
    while notification := server.notifies():
        sender, _, topic = notification.extra.decode().partition(" ")
        if sender != notifier.SENDER:
            told.add(topic)
    return [topic for topic in notifier.Topic if topic in told]
