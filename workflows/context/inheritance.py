"""Gives the threads of a step or action its `current()`, its log and its secrets to mask.

Python starts a thread with an empty context, so `Thread.start` is wrapped. A pool's threads serve
one caller after another, so there each task is wrapped instead. Either returns the connections that
it took from Django's pool when it ends.

Only a task gets the step's other context variables. A thread may be a library's, which lives on and
serves other tenants.
"""

import functools
import threading
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from contextvars import ContextVar, copy_context
from types import MethodType
from typing import Any, TypeVar

from executions import db
from executions.values import secrets
from workflows import connections
from workflows.context import active
from workflows.context.execution import ExecutionContext
from workflows.context.observers import ThreadContext
from workflows.engine import awaiting

T = TypeVar("T")

_growing_pool = ContextVar("attune.growing_pool", default=False)


@functools.cache
def install() -> None:
    start = threading.Thread.start
    submit: Callable[..., Future[Any]] = ThreadPoolExecutor.submit

    @functools.wraps(start)
    def sharing_start(self: threading.Thread) -> None:
        if not self.name.startswith("attune-") and (heir := _heir(False)):
            _run_instead(self, self.run if _growing_pool.get() else _shared(self.run, heir))
        start(self)

    @functools.wraps(submit)
    def sharing_submit(
        self: ThreadPoolExecutor, task: Callable[..., T], /, *args: Any, **kwargs: Any
    ) -> Future[T]:
        # Python 3.14's pool of interpreters is a subclass, and pickles its tasks.
        if (heir := _heir(True)) is None or type(self).__name__ == "InterpreterPoolExecutor":
            return submit(self, task, *args, **kwargs)
        shared = _as_task(_shared(task, heir))
        token = _growing_pool.set(True)
        try:
            return submit(self, shared, *args, **kwargs)
        finally:
            _growing_pool.reset(token)

    threading.Thread.start = sharing_start  # type: ignore[method-assign]
    ThreadPoolExecutor.submit = sharing_submit  # type: ignore[method-assign,assignment]


def _heir(is_task: bool) -> ThreadContext | None:
    context = active.active_context()
    if isinstance(context, ExecutionContext):
        return ThreadContext(context, is_task)
    return context.inner(is_task) if isinstance(context, ThreadContext) else None


def _shared(function: Callable[..., T], heir: ThreadContext) -> Callable[..., T]:
    known = secrets.known()

    def run(*args: Any, **kwargs: Any) -> T:
        with active.activate(heir), secrets.scope(known):
            return function(*args, **kwargs)

    return run


def _as_task(function: Callable[..., T]) -> Callable[..., T]:
    def run(*args: Any, **kwargs: Any) -> T:
        # These belong to the worker's own thread, or to the test's.
        db.patience.set(None)
        awaiting.stand_in.set(None)
        try:
            return function(*args, **kwargs)
        finally:
            connections.finish_with_pool()

    return functools.partial(copy_context().run, run)


def _run_instead(thread: threading.Thread, body: Callable[[], None]) -> None:
    def run(self: threading.Thread) -> None:
        try:
            body()
        finally:
            vars(self).pop("run", None)  # it refers to the thread
            connections.close_pooled()

    # As a method, because Sentry wraps `run` too, and passes the thread.
    thread.run = MethodType(run, thread)  # type: ignore[method-assign]
