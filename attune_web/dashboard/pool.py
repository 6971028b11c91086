"""A few threads that answer the refreshes of live pages under ASGI.

There Django gives each request a new thread and so a new connection, and one change makes every
viewer ask at once. These threads keep their connections for as long as there is more to do.
"""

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


def run(work: Callable[[], T]) -> T:
    global _threads, _unfinished
    outcome: Future[T] = Future()
    with _lock:
        _jobs.put((outcome, partial(copy_context().run, _with_these_urls(work))))
        _unfinished += 1
        if _threads < min(THREADS, _unfinished):
            _threads += 1
            threading.Thread(target=_serve, name="attune-refresher", daemon=True).start()
    return outcome.result()


def _with_these_urls(work: Callable[[], T]) -> Callable[[], T]:
    """Django keeps a request's script prefix and URLconf with the request's own thread."""
    prefix, urlconf = get_script_prefix(), get_urlconf()

    def elsewhere() -> T:
        set_script_prefix(prefix)
        set_urlconf(urlconf)
        return work()

    return elsewhere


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
            outcome.set_result(work())
        except BaseException as error:
            outcome.set_exception(error)
            connections.close_all()  # the database may have been restarted
        with _lock:
            _unfinished -= 1
