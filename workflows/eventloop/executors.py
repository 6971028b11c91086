"""An executor decides which thread makes the ORM calls, and other `sync_to_async` calls, of async
code. asgiref finds it through the context variables, so the code's own tasks have the same one."""

import asyncio
import concurrent.futures
import queue
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from contextvars import ContextVar
from functools import partial
from typing import Any

from asgiref.sync import AsyncToSync, SyncToAsync, ThreadSensitiveContext

from workflows.eventloop import inbox


class Executor(concurrent.futures.Executor):
    """It is for `run_in_executor` alone, so `submit` returns a future of the running loop's."""

    @property
    def has_thread(self) -> bool:
        """Whether its next call goes to a particular thread, whose state then matters."""
        return True

    def for_step(self) -> AbstractContextManager[None]:
        """The calls made inside are a blocking step's, and may take long."""
        return nullcontext()

    def idle(self) -> AbstractContextManager[None]:
        """While inside, its code is only waiting for other executions."""
        return nullcontext()


class Call:
    """`make` it, and then `report` its outcome to the `future`."""

    def __init__(self, function: Callable[[], Any]) -> None:
        self.future = asyncio.get_running_loop().create_future()
        self.error: BaseException | None = None
        self._function, self._result = function, None
        self._is_reported = False

    def make(self) -> None:
        # It is made even if nobody awaits it any more, as it would have been on a free thread.
        try:
            self._result = self._function()
        except BaseException as error:
            self.error = error

    def report(self) -> None:
        if not self._is_reported:
            self._is_reported = True
            inbox.post(self.future.get_loop(), self._settle)

    def _settle(self) -> None:
        if self.future.done():
            return
        if self.error is None:
            self.future.set_result(self._result)
        elif isinstance(self.error, StopIteration):  # a future refuses it, as a coroutine does
            refusal = RuntimeError("a blocking call raised StopIteration")
            refusal.__cause__ = self.error
            self.future.set_exception(refusal)
        else:
            self.future.set_exception(self.error)


class CallingThread(Executor):
    """The thread that waits for the async code, in `serve`. After that, `later` takes over."""

    def __init__(self, later: Executor) -> None:
        self._calls: queue.SimpleQueue[Call | None] = queue.SimpleQueue()
        self._later, self._is_closed = later, False

    def submit(self, function: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Any:
        if self._is_closed:
            return self._later.submit(function, *args, **kwargs)
        self._calls.put(call := Call(partial(function, *args, **kwargs)))
        return call.future

    def serve(self) -> None:
        # asgiref notes the loop on the thread, and would send it `async_to_sync` calls for ever.
        noted = vars(SyncToAsync.threadlocal)
        before = dict(noted)
        try:
            while call := self._calls.get():
                call.make()
                call.report()
        finally:
            noted.clear()
            noted.update(before)

    def close(self) -> None:
        """Call it on the loop, where the calls come from."""
        self._is_closed = True
        self._calls.put(None)


_NONE_OF_OURS = Executor()
_current: ContextVar[Executor] = ContextVar("attune.executor", default=_NONE_OF_OURS)


def current() -> Executor:
    return _current.get()


def use(executor: Executor) -> None:
    """For the rest of the running task."""
    _current.set(executor)
    AsyncToSync.executors.current = None
    SyncToAsync.thread_sensitive_context.set(key := ThreadSensitiveContext())  # type: ignore[no-untyped-call,unused-ignore]
    SyncToAsync.context_to_thread_executor[key] = executor
