"""Code outside a workflow cannot park, so it waits for executions by polling and listening."""

import asyncio
import logging
import sys
import threading
import time
from collections.abc import Callable, Collection
from contextlib import suppress
from contextvars import ContextVar
from datetime import datetime
from functools import partial

from asgiref.sync import sync_to_async
from django.db import connections

from executions import clock, db, notifier, tree
from executions.conf import conf
from executions.db import sqlite
from executions.errors import AttuneError
from executions.lifecycle import outcomes, racing
from executions.lifecycle.outcomes import Outcome
from executions.models import with_ids
from executions.statuses import Status
from workflows.engine import holds
from workflows.errors import WaitTimeout
from workflows.eventloop import inbox
from workflows.models import WorkerRecord

logger = logging.getLogger("attune.worker")

FIRST_POLL_SECONDS = 0.01
#: After this long, check that what is awaited exists and that some worker can run it.
SUSPICION_SECONDS = 1.0
WARNING_SECONDS = 5.0
#: A test that has started a worker process has one by then. Any other would wait for ever.
TEST_PATIENCE_SECONDS = 20.0

_IN_TESTS = (
    "run it inside `with workflows.testing.InlineWorker():`, or use the pytest fixture `attune`"
)

#: Set by `workflows.testing`: does one piece of work instead of waiting, given when the wait
#: ends, and says whether there was any.
stand_in: ContextVar[Callable[[datetime | None], bool] | None] = ContextVar(
    "attune.stand_in", default=None
)


def block(
    ids: list[int],
    timeout: float | None,
    give_up_if_told: Callable[[], None],
    enough: int | None = None,
) -> list[Outcome]:
    """The outcomes in order, once all have ended; or those that have, once there are `enough`."""
    refuse_in_transaction()
    ended = threading.Event()
    watch = _Watch(ids, timeout, give_up_if_told, ended.set, enough)
    with notifier.listening(notifier.Topic.ENDED, watch.hear):
        while (pause := watch.poll()) is not None:
            ended.wait(pause)
            ended.clear()
    return watch.outcomes()


async def ablock(
    ids: list[int],
    timeout: float | None,
    give_up_if_told: Callable[[], None],
    enough: int | None = None,
) -> list[Outcome]:
    await sync_to_async(refuse_in_transaction)()
    loop, ended = asyncio.get_running_loop(), asyncio.Event()
    wake = partial(inbox.post, loop, ended.set)
    watch = _Watch(ids, timeout, give_up_if_told, wake, enough)
    with notifier.listening(notifier.Topic.ENDED, watch.hear):
        while (pause := await sync_to_async(watch.poll)()) is not None:
            with suppress(TimeoutError):
                await asyncio.wait_for(ended.wait(), pause)
            ended.clear()
    return watch.outcomes()


def end_times(found: list[Outcome]) -> dict[int, datetime]:
    """One that has been resumed since it was found counts as having ended now."""
    times = db.read(lambda: racing.end_times([one.id for one in found]))
    return {one.id: times.get(one.id) or clock.now() for one in found}


def still_live(ids: list[int]) -> list[int]:
    return db.read(lambda: list(with_ids(ids).live().order_by("id").values_list("id", flat=True)))


def in_transaction() -> bool:
    """Whether the caller has opened a transaction. A test case's own does not count."""
    connection = connections["default"]
    if not (blocks := connection.atomic_blocks):
        return sqlite.is_in_transaction(connection)
    return any(not getattr(block, "_from_testcase", False) for block in blocks)


def refuse_in_transaction() -> None:
    if in_transaction():
        raise AttuneError(
            "cannot wait for a result inside a transaction, because no worker sees the "
            "execution until it commits; wait after the atomic block"
        )


def _in_test_case() -> bool:
    """Whether the caller is in the transaction that a `TestCase` never commits."""
    return bool(connections["default"].atomic_blocks) and not in_transaction()


def _in_test_run() -> bool:
    """Django's test runner and pytest-django both give the mail module an outbox."""
    return hasattr(sys.modules.get("django.core.mail"), "outbox")


class _Watch:
    """One wait's progress. It also notices a wait that no worker could ever end."""

    def __init__(
        self,
        ids: list[int],
        timeout: float | None,
        give_up_if_told: Callable[[], None],
        wake: Callable[[], None],
        enough: int | None,
    ) -> None:
        self._ids, self._timeout, self._give_up_if_told, self._wake = (
            ids,
            timeout,
            give_up_if_told,
            wake,
        )
        self._found: dict[int, Outcome] = {}
        self._live = set(ids)
        self._unheard = set(ids)
        self._may_remain = len(self._live) - enough if enough else 0
        self._began = time.monotonic()
        self._end = None if timeout is None else clock.after(timeout)
        self._pause = FIRST_POLL_SECONDS
        self._suspect_at = SUSPICION_SECONDS
        self._warned = False

    def hear(self, ids: Collection[int]) -> None:
        if not self._unheard.isdisjoint(ids):
            self._unheard.difference_update(ids)
            if len(self._unheard) <= self._may_remain:
                self._wake()

    def outcomes(self) -> list[Outcome]:
        return [self._found[one] for one in self._ids if one in self._found]

    def poll(self) -> float | None:
        """None once the wait is over, or else how long to pause before the next poll."""
        ended = db.read(lambda: outcomes.of(list(self._live)))
        self._found |= ended
        self._live -= ended.keys()
        self._unheard -= ended.keys()
        if len(self._live) <= self._may_remain:
            return None
        self._give_up_if_told()
        waited = time.monotonic() - self._began
        left = None if self._timeout is None else self._timeout - waited
        if (work := stand_in.get()) and work(self._end):
            return 0
        if not work and _in_test_case():
            raise WaitTimeout(
                f"no worker can run {tree.find(min(self._live))}, because a TestCase's "
                f"transaction is never committed; {_IN_TESTS}"
            )
        if work or (left is not None and left <= 0):
            raise self._overdue()
        if waited >= self._suspect_at:
            self._suspect_at = waited + WARNING_SECONDS
            self._check_prospects(waited)
        self._pause = min(self._pause * 2, conf().POLL_SECONDS)
        return self._pause if left is None else min(self._pause, left)

    def _overdue(self) -> WaitTimeout:
        execution = tree.find(min(self._live))
        why = f" ({execution.wait_key})" if execution.wait_key else ""
        if hold := holds.of([execution]).get(execution.id):
            why = f" ({hold.message})"
        if self._timeout is None:
            return WaitTimeout(f"{execution} is {execution.status}{why}, and nothing can run")
        return WaitTimeout(
            f"{execution} is still {execution.status}{why} after {self._timeout:g} s"
        )

    def _check_prospects(self, waited: float) -> None:
        execution = db.read(lambda: tree.find(min(self._live)))
        if waited < WARNING_SECONDS or execution.status != Status.REQUESTED:
            return
        workers = db.read(lambda: list(WorkerRecord.objects.alive()))
        if any(worker.serves(execution.action_ref, execution.queue) for worker in workers):
            return
        if self._timeout is None and waited >= TEST_PATIENCE_SECONDS and _in_test_run():
            raise WaitTimeout(
                f"no worker serves {execution} on the queue {execution.queue!r}; start one, "
                f"or {_IN_TESTS}"
            )
        if not self._warned:
            self._warned = True
            logger.warning("No worker serves %s on the queue %r.", execution, execution.queue)
