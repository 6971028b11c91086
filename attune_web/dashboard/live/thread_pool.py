"""Answers the refreshes of live pages on a few long-lived threads, under ASGI.

There Django gives each request a new thread and so a new connection, and one change concerns every
viewer at once. These threads keep their connections for as long as there is more to do.
"""

import asyncio
import queue
import threading
from collections.abc import Callable
from concurrent.futures import Future
from contextvars import copy_context
from functools import partial
from typing import Any, TypeVar

from django.db import connections
from django.urls import get_script_prefix, get_urlconf, set_script_prefix, set_urlconf

T = TypeVar("T")

THREADS = 3
IDLE_SECONDS = 2.0

_jobs: queue.SimpleQueue[tuple[Future[Any], Callable[[], Any]]] = queue.SimpleQueue()
_lock = threading.Lock()
_threads = 0
_unfinished = 0


class RequestExecutor:
    """Runs work in the pool as if in the request that makes it."""

    def __init__(self) -> None:
        self._context = copy_context()
        # Django keeps these two with the request's own thread.
        self._prefix, self._urlconf = get_script_prefix(), get_urlconf()

    def run(self, work: Callable[[], T]) -> T:
        return self._submit(work).result()

    async def arun(self, work: Callable[[], T]) -> T:
        return await asyncio.wrap_future(self._submit(work))

    def _submit(self, work: Callable[[], T]) -> Future[T]:
        global _threads, _unfinished
        outcome: Future[T] = Future()
        with _lock:
            _jobs.put((outcome, partial(self._context.copy().run, self._with_its_urls, work)))
            _unfinished += 1
            if _threads < min(THREADS, _unfinished):
                _threads += 1
                threading.Thread(target=_serve, name="attune-refresher", daemon=True).start()
        return outcome

    def _with_its_urls(self, work: Callable[[], T]) -> T:
        set_script_prefix(self._prefix)
        set_urlconf(self._urlconf)
        return work()


def _serve() -> None:
    global _threads, _unfinished
    while True:
        try:
            outcome, work = _jobs.get(timeout=IDLE_SECONDS)
        except queue.Empty:
            with _lock:
                if not _jobs.empty():
                    continue
                _threads -= 1
            connections.close_all()
            return
        try:
            if outcome.set_running_or_notify_cancel():
                outcome.set_result(work())
        except BaseException as error:
            outcome.set_exception(error)
            connections.close_all()  # the database may have been restarted
        with _lock:
            _unfinished -= 1
