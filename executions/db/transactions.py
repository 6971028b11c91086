"""Every read and write of the runtime comes through here.

Work joins the caller's transaction if there is one. Otherwise it commits by itself and is run
again after a deadlock or a busy database, so it must change nothing but the database.
"""

import logging
import random
import threading
import time
from collections.abc import Callable, Collection, Sequence
from contextlib import suppress
from contextvars import ContextVar, copy_context
from functools import partial
from typing import Any, TypeVar

from django.db import Error, connections

from executions.db import joining, private, shortcuts, sqlite, writer
from executions.db.failures import (
    Unsure,
    in_failed_transaction,
    is_contention,
    is_key_race,
    is_outage,
    is_timeout,
)
from executions.db.jobs import CONTENTION_SECONDS, KEY_RACES, Job, Mode, perform
from executions.db.sql import on_postgresql
from executions.event_loop import in_event_loop

T = TypeVar("T")
Item = TypeVar("Item")

logger = logging.getLogger("attune.database")

RECONNECT_SECONDS = 0.25
COMPLAINT_SECONDS = 30

#: Set on a worker's threads: they sit out an outage, until this event tells them to give up.
patience: ContextVar[threading.Event | None] = ContextVar("attune.patience", default=None)

#: Rises with each outage, so that holders of other connections know to check theirs.
outages = 0
_complained_at: float | None = None
#: The jobs that an outage has failed, and that are being tried again.
_held_up: set[Job] = set()


def read(work: Callable[[], T]) -> T:
    result: T = _run(Job(_call_each, _bound(work), Mode.READ))
    return result


def write(
    work: Callable[[], T],
    trees: Collection[int] = (),
    shortcut: Callable[[], T | None] | None = None,
) -> T:
    """Run `work` in a transaction that holds the locks of the trees with these root ids.

    `shortcut` does the same in one statement of PostgreSQL's, or changes nothing and returns None.
    It is tried first where that saves round trips.
    """
    result: T = _run(Job(_call_each, _bound(work), Mode.TRANSACTION, trees, shortcut=shortcut))
    return result


def write_promptly(work: Callable[[], T]) -> T:
    """As `write`, but never behind others' jobs that wait for a row. For renewing leases."""
    # On SQLite everyone waits for the same lock, and the shared connection is the first to get it.
    result: T = _run(Job(_call_each, _bound(work), Mode.TRANSACTION, for_heartbeat=on_postgresql()))
    return result


def write_together(
    operation: Callable[[list[Item]], Sequence[T]],
    item: Item,
    trees: Collection[int] = (),
    mode: Mode = Mode.TRANSACTION,
) -> T:
    """As `write`, but other threads' items for the same operation may share the call."""
    result: T = _run(Job(operation, item, mode, trees))
    return result


def _bound(work: Callable[[], T]) -> Callable[[], T]:
    """Under an event loop, as in a notebook, Django keeps connections by context. Work that ran in
    another context would open a second connection, and wait for the lock of its own transaction.
    """
    return work if in_event_loop() else partial(copy_context().run, work)


def _call_each(works: list[Callable[[], Any]]) -> list[Any]:
    return [work() for work in works]


def _run(job: Job) -> Any:
    if _joins(job):
        return joining.join(job, for_worker=patience.get() is not None)
    try:
        result = _insist(job)
    finally:
        _held_up.discard(job)
    if _complained_at is not None and job.mode is not Mode.READ:
        _note_recovery()
    return result


def _joins(job: Job) -> bool:
    connection = connections["default"]
    if connection.in_atomic_block:
        # A worker still looks whether it has been cancelled after user code's query has failed.
        return not (job.mode is Mode.READ and patience.get() and in_failed_transaction(connection))
    return private.is_private(connection) or sqlite.is_in_transaction(connection)


def _insist(job: Job) -> Any:
    began, races = time.monotonic(), 0
    while True:
        try:
            return _attempt(job)
        except Error as error:
            giving_up = patience.get()
            patient = giving_up is not None and not giving_up.is_set()
            if is_key_race(error) and races < KEY_RACES:
                races += 1
                continue
            if is_outage(error) and giving_up is None:
                with suppress(Error):
                    connections["default"].close()
            if is_contention(error):
                if not patient and (giving_up or time.monotonic() - began > CONTENTION_SECONDS):
                    raise
                # A worker never gives up, and its work may simply take longer than the limit.
                job.untimed = patient and (job.untimed or is_timeout(error))
                time.sleep(random.uniform(0, 0.002))
                continue
            if not is_outage(error):
                raise
            reconnected = job in _held_up
            _held_up.add(job)
            _note_outage(error, patient)
            if isinstance(error, Unsure) and job.mode is Mode.TRANSACTION:
                raise
            if reconnected and not patient:
                raise
            time.sleep(RECONNECT_SECONDS if reconnected else 0)


def _attempt(job: Job) -> Any:
    if in_event_loop():
        return perform([job])[0]
    for_worker = patience.get() is not None
    shared = writer.current(for_worker)
    if shared and not job.for_heartbeat and not job.untimed:
        try:
            # A worker's threads queue even to read, so that they need no connections.
            return shared.submit(job, queue=job.mode is not Mode.READ or for_worker)
        except writer.Overtaken:
            pass
    if for_worker or (shared and job.for_heartbeat):
        with private.borrowed(for_heartbeat=job.for_heartbeat):
            return perform([job])[0]
    if _has_autocommit_off():
        return joining.join(job, for_worker=False)
    return shortcuts.perform_quickly(connections["default"], [job])[0]


def _has_autocommit_off() -> bool:
    connection = connections["default"]
    return connection.connection is not None and not connection.autocommit


def _note_outage(error: Error, patient: bool) -> None:
    global outages, _complained_at
    outages += 1
    now = time.monotonic()
    if patient and (_complained_at is None or now - _complained_at > COMPLAINT_SECONDS):
        _complained_at = now
        cause = " ".join(str(error).split())
        logger.error("The database is unavailable, so work stops until it is back: %s", cause)


def _note_recovery() -> None:
    global _complained_at
    # On a full disk a small write can succeed while another still fails.
    if not _held_up and _complained_at is not None:
        _complained_at = None
        logger.warning("The database is back; work continues.")
