"""Defines `Worker`, which runs executions on threads of this process."""

import os
import threading
import time
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from typing import Self, TypeVar

from executions import listener, notifier
from executions.conf import conf, is_set
from executions.db import writer
from executions.event_loop import in_event_loop
from executions.text import checked_name
from workflows import connections
from workflows.definitions.options import check_concurrency
from workflows.engine import capturing
from workflows.worker import upkeep
from workflows.worker.dispatcher import Dispatcher
from workflows.worker.lookout import Lookout
from workflows.worker.slots import Slots

T = TypeVar("T")

EVERY_QUEUE = "*"
#: How long interrupted code gets to unwind before its execution is handed back without it.
UNWIND_SECONDS = 0.25

#: Those that are running. A worker that the garbage collector took would stop its heartbeat.
_started: set["Worker"] = set()
#: Those of the parent process. A forked child has none of their threads, and must not stop them.
_inherited: list[ExitStack | None] = []


class Worker:
    """Runs executions on background threads of this process, from `start` until `stop`.

    It takes only the refs whose code this process has loaded.

    Args:
        queues: The queues to serve. The default is "default", and "*" stands for all.
        concurrency: How many executions to run at once. The default is `CONCURRENCY`.
        async_concurrency: How many async ones to run beside those. The default is
            `ASYNC_CONCURRENCY`. If only the first limit is given or set, it is for both.
        root_id: Take only this tree's executions, and leave schedules and pruning to others.

    Example:
        with Worker(["default", "mail"], concurrency=4):
            fulfil.start(42).result()
    """

    def __init__(
        self,
        queues: Iterable[str] | None = None,
        concurrency: int | None = None,
        *,
        async_concurrency: int | None = None,
        root_id: int | None = None,
    ) -> None:
        given = [queues] if isinstance(queues, str) else list(queues or ["default"])
        names = [checked_name(name, "queue") for name in dict.fromkeys(given)]
        self.queues = None if EVERY_QUEUE in names else names
        self.concurrency = conf().CONCURRENCY if concurrency is None else concurrency
        check_concurrency(self.concurrency)
        is_apart = is_set("ASYNC_CONCURRENCY") or not (concurrency or is_set("CONCURRENCY"))
        if async_concurrency is None and is_apart:
            async_concurrency = conf().ASYNC_CONCURRENCY
        check_concurrency(async_concurrency)
        self.async_concurrency = async_concurrency
        self._root_id = root_id
        self._running: ExitStack | None = None
        self.name = ""

    def __enter__(self) -> Self:
        return self.start()

    def __exit__(self, *exception: object) -> None:
        self.stop()

    def start(self) -> Self:
        """Start the worker's threads, and return the worker.

        It raises if the database cannot be reached now. It waits for the end of any later outage.
        """
        if self._running:
            raise RuntimeError("this worker is already running")
        capturing.installed()
        self._running = _apart_from_event_loop(self._start)
        _started.add(self)
        return self

    def _start(self) -> ExitStack:
        slots = Slots(self.queues, self.concurrency, self.async_concurrency)
        stopping = threading.Event()
        duties = upkeep.Upkeep(single_tree=self._root_id is not None)
        with ExitStack() as stack:
            stack.enter_context(writer.shared())
            stack.enter_context(slots.running())
            stack.enter_context(listener.relaying())
            threads = [slots.spawn("upkeep", lambda: _keep_up(slots, duties, stopping))]
            stack.callback(_drain, slots, threads)
            stack.callback(stopping.set)
            lookout = Lookout(self.queues, self._root_id)
            for quota in slots.quotas:
                dispatcher = Dispatcher(slots, quota, lookout)
                stack.enter_context(notifier.listening(notifier.Topic.READY, dispatcher.hear))
                stack.callback(dispatcher.stop)
                threads.append(slots.spawn("dispatcher", dispatcher.run))
            self.name = slots.name
            return stack.pop_all()

    def stop(self) -> None:
        """Give steps in flight `SHUTDOWN_SECONDS` to finish, and hand back everything else."""
        running, self._running = self._running, None
        _started.discard(self)
        if running:
            _apart_from_event_loop(running.close)


def _disown_workers() -> None:
    while _started:
        worker = _started.pop()
        _inherited.append(worker._running)
        worker._running = None


os.register_at_fork(after_in_child=_disown_workers)


def _apart_from_event_loop(call: Callable[[], T]) -> T:
    """Django refuses database work on a thread whose event loop is running."""
    if not in_event_loop():
        return call()
    with ThreadPoolExecutor(1) as thread:
        try:
            return thread.submit(call).result()
        finally:
            thread.submit(connections.close)


def _keep_up(slots: Slots, duties: upkeep.Upkeep, stopping: threading.Event) -> None:
    while not stopping.wait(upkeep.INTERVAL_SECONDS):
        with slots.surviving("Upkeep"):
            duties.run()


def _drain(slots: Slots, threads: list[threading.Thread]) -> None:
    slots.leave()
    _wait_until(
        lambda: slots.is_empty and not any(thread.is_alive() for thread in threads),
        conf().SHUTDOWN_SECONDS,
    )
    for claim in slots.claims:
        claim.interrupt()
    _wait_until(lambda: slots.is_empty, UNWIND_SECONDS)
    abandoned = slots.claims
    for claim in abandoned:
        claim.release()
    slots.giving_up.set()
    slots.end_threads(0 if abandoned else UNWIND_SECONDS)


def _wait_until(condition: Callable[[], bool], seconds: float) -> None:
    end = time.monotonic() + seconds
    while not condition() and time.monotonic() < end:
        time.sleep(0.002)
