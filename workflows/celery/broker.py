"""The project's Celery app, and one thread's connection to its broker."""

import logging
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

from celery import Celery
from django.core.exceptions import ImproperlyConfigured
from django.utils.module_loading import import_string

from executions.conf import conf

logger = logging.getLogger("attune.celery")

TASK = "attune.advance"
COMPLAINT_SECONDS = 30


class BrokerUnavailable(Exception):
    """It has been logged."""


def app() -> Celery:
    path = str(conf().CELERY_APP)
    try:
        found = import_string(path.replace(":", "."))
    except (ImportError, ValueError) as error:
        raise ImproperlyConfigured(f"CELERY_APP: cannot import {path!r}: {error}") from error
    if not isinstance(found, Celery):
        raise ImproperlyConfigured(
            f"CELERY_APP must name a Celery app, such as 'shop.celery.app'; {path!r} does not"
        )
    return found


def served_queues() -> list[str]:
    """In a Celery worker: the queues that it consumes, by the names that executions have."""
    consumed = list(app().amqp.queues.consume_from)
    own = [name for name in consumed if name != "default"]
    return ["default", *own] if _celery_queue("default") in consumed else own


def _celery_queue(queue: str) -> str:
    return str(app().conf.task_default_queue) if queue == "default" else queue


def _route(queue: str) -> Any:
    """None if the project has turned `task_create_missing_queues` off, and has no such queue."""
    try:
        return app().amqp.queues[_celery_queue(queue)]
    except KeyError:
        return None


class Broker:
    def __init__(self) -> None:
        self._connection: Any = None
        self._complained_at: float | None = None

    def send(self, executions: Iterable[tuple[int, str]]) -> None:
        """One message for each id and queue."""
        for execution_id, queue in executions:
            with self._connected() as connection:
                if (route := _route(queue)) is None:
                    logger.error("Celery has no queue %r for #%s.", queue, execution_id)
                    continue
                app().send_task(
                    TASK,
                    [execution_id],
                    queue=route,
                    connection=connection,
                    retry=False,
                    ignore_result=True,
                )

    def is_empty(self, queue: str) -> bool:
        with self._connected() as connection:
            if (route := _route(queue)) is None:
                return False
            # Asked passively, Redis finds no queue that is empty, and none under a key prefix.
            passive = bool(route.no_declare) and connection.transport.driver_type == "amqp"
            found = route(connection.default_channel).queue_declare(passive=passive)
            return not found.message_count

    def close(self) -> None:
        connection, self._connection = self._connection, None
        if connection is not None:
            with suppress(Exception):
                connection.release()

    @contextmanager
    def _connected(self) -> Iterator[Any]:
        try:
            if self._connection is None:
                # Nothing here reads from it between sends, so it could not answer heartbeats.
                self._connection = app().connection_for_write(heartbeat=0)
                self._connection.connect()
            yield self._connection
        except Exception as error:  # each transport has errors of its own
            self.close()
            self._complain(error)
            raise BrokerUnavailable from error
        if self._complained_at is not None:
            self._complained_at = None
            logger.warning("The broker is back; work is sent again.")

    def _complain(self, error: Exception) -> None:
        now = time.monotonic()
        if self._complained_at is None or now - self._complained_at > COMPLAINT_SECONDS:
            self._complained_at = now
            cause = " ".join(f"{type(error).__name__}: {error}".split())
            logger.error("The broker is unavailable, so work waits in the database: %s", cause)
