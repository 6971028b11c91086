"""A process has one event loop for all executions, so that what is bound to a loop can be shared.

The loop is never closed. Its thread runs for as long as it has an execution, or a worker is up.
"""

import asyncio
import logging
import os
import threading
from collections.abc import Callable, Coroutine, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import Context, ContextVar, copy_context
from functools import partial
from typing import Any, TypeVar

from executions.conf import conf
from workflows import connections
from workflows.eventloop import garbage, inbox

T = TypeVar("T")

logger = logging.getLogger("attune.worker")

#: The least number of threads for `asyncio.to_thread` and name look-ups.
DEFAULT_EXECUTOR_THREADS = 32

_on_new_task: ContextVar[Callable[[asyncio.Task[Any]], None] | None] = ContextVar(
    "attune.on_new_task", default=None
)


class _DefaultExecutor(ThreadPoolExecutor):
    """Its threads serve one execution after another, so they keep no connection."""

    def submit(self, function: Callable[..., T], /, *args: Any, **kwargs: Any) -> Future[T]:
        def call() -> T:
            try:
                return function(*args, **kwargs)
            finally:
                connections.close()

        return super().submit(call)


class _SharedLoop:
    def __init__(self) -> None:
        self.thread: threading.Thread | None = None
        self._loop: asyncio.AbstractEventLoop | None = None
        self._lock = threading.Lock()
        self._users = 0
        #: asyncio refers to a task only weakly.
        self._tasks: set[asyncio.Task[Any]] = set()
        self._threshold = garbage.Threshold()

    def enter(self) -> None:
        with self._lock:
            self._users += 1

    def leave(self) -> threading.Thread | None:
        """Returns the loop's thread, if that is now to end."""
        with self._lock:
            self._users -= 1
            if self._users or not (self.thread and self._loop):
                return None
            self._loop.call_soon_threadsafe(self._loop.stop)
            return self.thread

    def spawn(self, coroutine: Coroutine[Any, Any, None]) -> Callable[[], None]:
        context, made = copy_context(), []

        def begin() -> None:
            made.append(task := loop.create_task(coroutine, context=context))
            self._tasks.add(task)
            self._threshold.fit_to(len(self._tasks))
            task.add_done_callback(self._forget)

        with self._lock:
            self._users += 1
            loop = self._loop = self._loop or asyncio.new_event_loop()
            if self.thread is None:
                self.thread = start_thread("loop", partial(self._run, loop))

        def cancel() -> None:
            inbox.post(loop, lambda: made[0].cancel())

        inbox.post(loop, context.copy().run, begin)
        return cancel

    def _forget(self, task: asyncio.Task[Any]) -> None:
        self._tasks.discard(task)
        self._threshold.fit_to(len(self._tasks))
        self.leave()

    def _run(self, loop: asyncio.AbstractEventLoop) -> None:
        executor = _DefaultExecutor(max(DEFAULT_EXECUTOR_THREADS, conf().CONCURRENCY), "asyncio")
        loop.set_default_executor(executor)
        loop.set_task_factory(_create_task)
        asyncio.set_event_loop(loop)
        while self._is_wanted():
            try:
                loop.run_forever()
            except (SystemExit, KeyboardInterrupt):
                # asyncio lets these out of a task, after it has told whoever awaits that.
                logger.debug("A task tried to end the event loop.", exc_info=True)
        executor.shutdown(wait=False)

    def _is_wanted(self) -> bool:
        with self._lock:
            if not self._users:
                self.thread = None
            return self.thread is not None


_shared = _SharedLoop()
#: Closing the parent's loop in a forked child would stop it from watching the parent's sockets.
_inherited: list[_SharedLoop] = []


def spawn(coroutine: Coroutine[Any, Any, None]) -> Callable[[], None]:
    """Run it on the loop, in a copy of this context. Returns a function that cancels it."""
    return _shared.spawn(coroutine)


def thread() -> threading.Thread | None:
    return _shared.thread


@contextmanager
def kept_running(seconds_to_stop: float) -> Iterator[None]:
    """Once it has started, the loop also runs between executions, for clients' own tasks."""
    shared = _shared
    shared.enter()
    try:
        yield
    finally:
        if ending := shared.leave():
            ending.join(seconds_to_stop)


@contextmanager
def cancelling_tasks(is_own: Callable[[], bool]) -> Iterator[None]:
    """On leaving, cancel the tasks that were created inside while `is_own` held."""
    tasks: set[asyncio.Task[Any]] = set()

    def note(task: asyncio.Task[Any]) -> None:
        if is_own():
            tasks.add(task)
            task.add_done_callback(tasks.discard)

    token = _on_new_task.set(note)
    try:
        yield
    finally:
        _on_new_task.reset(token)
        for task in tasks:
            task.cancel()


def _create_task(loop: asyncio.AbstractEventLoop, coroutine: Any, /, **options: Any) -> Any:
    task = asyncio.Task(coroutine, loop=loop, **options)
    if note := _on_new_task.get():
        note(task)
    return task


def start_thread(name: str, target: Callable[[], None]) -> threading.Thread:
    """It will serve many executions, so it inherits nothing from the one that is running."""
    started = threading.Thread(target=target, name=f"attune-{name}", daemon=True)
    Context().run(started.start)
    return started


def _start_afresh() -> None:
    global _shared
    _inherited.append(_shared)
    _shared = _SharedLoop()


os.register_at_fork(after_in_child=_start_afresh)
