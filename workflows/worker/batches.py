"""Does the commonest reads and writes of code on the event loop, many at a time, on one thread."""

import asyncio
import random
import threading
import time
from collections.abc import Callable, Collection
from typing import Any, NamedTuple

from django.db import Error

from executions.db import writer
from executions.db.failures import is_contention
from executions.db.jobs import Job, Mode, Operation
from workflows.eventloop import inbox

#: The most items in one transaction, which keeps others waiting for its locks.
AT_ONCE = 250


class _Item(NamedTuple):
    value: Any
    trees: Collection[int]
    done: asyncio.Future[Any]


class Batches:
    """It tries each batch briefly. What goes wrong is for each caller to meet, on a thread."""

    def __init__(self, spawn: Callable[[str, Callable[[], None]], threading.Thread]) -> None:
        self._spawn = spawn
        self._thread: threading.Thread | None = None
        self._queued: dict[tuple[Operation, Mode], list[_Item]] = {}
        self._changed = threading.Condition()
        self._is_closed = False

    async def do(self, operation: Operation, value: Any, trees: Collection[int], mode: Mode) -> Any:
        """The result for this value, or None if the batch failed."""
        item = _Item(value, trees, asyncio.get_running_loop().create_future())
        with self._changed:
            if self._is_closed:
                return None
            self._queued.setdefault((operation, mode), []).append(item)
            self._thread = self._thread or self._spawn("batches", self._serve)
            self._changed.notify()
        return await item.done

    def close(self, seconds: float) -> None:
        with self._changed:
            self._is_closed = True
            self._changed.notify()
        if self._thread:
            self._thread.join(seconds)

    def _serve(self) -> None:
        while queued := self._take():
            for (operation, mode), items in queued.items():
                for first in range(0, len(items), AT_ONCE):
                    batch = items[first : first + AT_ONCE]
                    _report(batch, _attempt(operation, batch, mode) or [None] * len(batch))

    def _take(self) -> dict[tuple[Operation, Mode], list[_Item]]:
        with self._changed:
            self._changed.wait_for(lambda: self._queued or self._is_closed)
            queued, self._queued = self._queued, {}
            return queued


def _attempt(operation: Operation, batch: list[_Item], mode: Mode) -> Any:
    values, trees = [one.value for one in batch], {tree for one in batch for tree in one.trees}
    job = Job(lambda lists: [operation(one) for one in lists], values, mode, trees)
    end = time.monotonic() + writer.QUEUE_SECONDS
    while shared := writer.current(for_worker=True):
        try:
            return shared.submit(job)
        except Exception as error:
            if not (isinstance(error, Error) and is_contention(error) and time.monotonic() < end):
                break
            time.sleep(random.uniform(0, 0.002))
    return None


def _report(batch: list[_Item], results: list[Any]) -> None:
    for item, result in zip(batch, results, strict=True):
        inbox.post(item.done.get_loop(), _set_result, item.done, result)


def _set_result(done: asyncio.Future[Any], result: Any) -> None:
    if not done.cancelled():
        done.set_result(result)
