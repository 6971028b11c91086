"""A job is a piece of database work that can be rolled back and run again."""

from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from enum import Enum, auto
from typing import Any

from django.db import connections, transaction

from executions.db import locks, sessions
from executions.db.failures import Unsure, is_outage
from executions.db.statements import session as session_statements

#: Does the same work for many items at once, and returns a result for each.
Operation = Callable[[list[Any]], Sequence[Any]]

#: How long a job is tried again for while it cannot get its locks. Workers never give up.
CONTENTION_SECONDS = 60
#: How often a job is run again after another has taken its key, which it should then find.
KEY_RACES = 3


class Mode(Enum):
    READ = auto()
    #: One statement that may be repeated, so it needs no transaction of its own.
    STATEMENT = auto()
    TRANSACTION = auto()


@dataclass(slots=True, eq=False)
class Job:
    operation: Operation
    item: Any
    mode: Mode
    trees: Collection[int] = ()
    #: It runs on the heartbeat's connection, never on a shared one.
    for_heartbeat: bool = False
    #: It has met one of the server's timeouts, and now runs without them.
    untimed: bool = False
    #: The same work as one statement, which returns None where it does not apply.
    shortcut: Callable[[], Any] | None = None


def perform(jobs: Sequence[Job]) -> list[Any]:
    """Run jobs under one commit, those of one operation in one call, and return their results."""
    groups: dict[Operation, list[Job]] = {}
    for job in jobs:
        groups.setdefault(job.operation, []).append(job)
    untimed = any(job.untimed for job in jobs)
    if len(groups) == 1 and not untimed and all(job.mode is not Mode.TRANSACTION for job in jobs):
        return list(jobs[0].operation([job.item for job in jobs]))

    results: dict[Job, Any] = {}
    connection = connections["default"]
    committing = False
    try:
        with _transaction(connection):
            if untimed:
                session_statements.LIFT_TIMEOUTS()
            locks.begin(tree for job in jobs for tree in job.trees)
            for operation, group in groups.items():
                results.update(zip(group, operation([job.item for job in group]), strict=True))
            committing = True
    except Exception as error:
        if committing and is_outage(error) and connection.vendor != "sqlite":
            raise Unsure(f"the connection broke during a commit: {error}") from error
        raise
    return [results[job] for job in jobs]


@contextmanager
def _transaction(connection: Any) -> Iterator[None]:
    if session := getattr(connection, "direct", None):
        with transaction.atomic(), session.transaction():
            yield
    else:
        with sessions.read_committed(connection), transaction.atomic():
            yield
