"""A job joins a transaction that is open already, which may be the project's."""

import time
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from typing import Any

from django.db import Error, connections, transaction

from executions.db import locks, private, sessions, shortcuts
from executions.db.failures import is_key_race, is_outage, is_timeout
from executions.db.jobs import CONTENTION_SECONDS, KEY_RACES, Job, Mode
from executions.db.sessions import Session
from executions.db.statements import session as session_statements


def join(job: Job, for_worker: bool) -> Any:
    connection = connections["default"]
    is_foreign = connection.vendor == "postgresql" and not private.is_private(connection)
    if job.mode is not Mode.TRANSACTION:
        needs_care = is_foreign and for_worker
        with (
            sessions.as_ours(connection, sessions.ask(connection)) if needs_care else nullcontext()
        ):
            return job.operation([job.item])[0]
    if not is_foreign:
        with transaction.atomic():
            return _write(job)
    began, races = time.monotonic(), 0
    shortcut = None if for_worker else job.shortcut
    while True:
        try:
            if shortcut and (result := shortcuts.in_transaction(connection, shortcut)) is not None:
                return result
            with sessions.savepoint(connection) as found:
                locks.count_for(found.began_at)
                with sessions.as_ours(connection, found) if for_worker else nullcontext():
                    return _write(job)
        except Error as error:
            # Only the savepoint was lost, unless the session ended.
            if is_key_race(error) and races < KEY_RACES:
                races += 1
            elif not is_timeout(error) or is_outage(error):
                raise
            if time.monotonic() - began > CONTENTION_SECONDS:
                raise


@contextmanager
def atomic() -> Iterator[None]:
    """A transaction for user code, which ends with our own writes, inside `finishing`."""
    with sessions.read_committed(connections["default"]), transaction.atomic():
        yield


def finishing() -> AbstractContextManager[None]:
    """Take the transaction over from user code. From here on the server's timeouts are lifted."""
    connection = connections["default"]
    if connection.vendor != "postgresql":
        return nullcontext()
    [row] = session_statements.TAKE_OVER(idle=locks.idle_timeout())
    return sessions.as_ours(connection, Session(*row[: len(Session._fields)]))


def _write(job: Job) -> Any:
    if job.trees:
        locks.lock_trees(job.trees)
    return job.operation([job.item])[0]
