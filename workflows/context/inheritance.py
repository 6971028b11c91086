"""Gives the threads of a step or action its `current()`, its log and its secrets to mask.

Python starts a thread with an empty context, so `Thread.start` is wrapped. A pool's threads serve
one caller after another, so there each task is wrapped instead.
"""

import functools
import threading
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from contextvars import ContextVar
from types import MethodType
from typing import Any, TypeVar

from executions.values import secrets
from workflows.context import active
from workflows.context.execution import ExecutionContext
from workflows.context.observers import ThreadContext

T = TypeVar("T")

_growing_pool = ContextVar("attune.growing_pool", default=False)


@functools.cache
def install() -> None:
    start = threading.Thread.start
    submit: Callable[..., Future[Any]] = ThreadPoolExecutor.submit

    @functools.wraps(start)
    def sharing_start(self: threading.Thread) -> None:
        if not (_growing_pool.get() or self.name.startswith("attune-")) and (heir := _heir(False)):
            _bequeath(self, heir)
        start(self)

    @functools.wraps(submit)
    def sharing_submit(
        self: ThreadPoolExecutor, task: Callable[..., T], /, *args: Any, **kwargs: Any
    ) -> Future[T]:
        # Python 3.14's pool of interpreters is a subclass, and pickles its tasks.
        if (heir := _heir(True)) is None or type(self).__name__ == "InterpreterPoolExecutor":
            return submit(self, task, *args, **kwargs)
        token = _growing_pool.set(True)
        try:
            return submit(self, _shared(task, heir), *args, **kwargs)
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


def _bequeath(thread: threading.Thread, heir: ThreadContext) -> None:
    body = _shared(thread.run, heir)

    def run(self: threading.Thread) -> None:
        try:
            body()
        finally:
            vars(self).pop("run", None)  # it refers to the thread

    # As a method, because Sentry wraps `run` too, and passes the thread.
    thread.run = MethodType(run, thread)  # type: ignore[method-assign]
