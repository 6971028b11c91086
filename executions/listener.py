"""Passes PostgreSQL's notifications from other processes on to this one's bus."""

import logging
import select
import socket
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import psycopg
from django.db import connections

from executions import bus
from executions.conf import conf
from executions.db.sql import on_postgresql

logger = logging.getLogger("attune.database")

RECONNECT_SECONDS = 1.0


@contextmanager
def relaying() -> Iterator[None]:
    if not (conf().LISTEN and on_postgresql()):
        yield
        return
    stop, stopped = socket.socketpair()
    parameters = connections["default"].get_connection_params()
    thread = threading.Thread(
        target=_relay, args=(parameters, stopped), name="attune-listener", daemon=True
    )
    thread.start()
    try:
        yield
    finally:
        stop.close()
        thread.join(RECONNECT_SECONDS)


def _relay(parameters: dict[str, Any], stopped: socket.socket) -> None:
    with stopped:
        while True:
            try:
                with psycopg.connect(**parameters, autocommit=True) as connection:
                    _listen(connection, stopped)
                    return
            except psycopg.Error as error:
                logger.debug("Not listening for notifications; polling goes on: %s", error)
            if select.select([stopped], [], [], RECONNECT_SECONDS)[0]:
                return


def _listen(connection: psycopg.Connection[Any], stopped: socket.socket) -> None:
    connection.execute(f"LISTEN {bus.CHANNEL}")
    server = connection.pgconn
    while stopped.fileno() not in select.select([server.socket, stopped.fileno()], [], [])[0]:
        server.consume_input()
        while notification := server.notifies():
            sender, _, topic = notification.extra.decode().partition(" ")
            if sender != bus.SENDER and topic in list(bus.Topic):
                bus.deliver(bus.Topic(topic))
