"""A step's timeout. Async code is cancelled; blocking code, which cannot be, is left behind."""

import asyncio
import contextvars
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future, wait
from contextlib import contextmanager
from typing import TypeVar

# Django keeps the language and time zone in asgiref's `Local`, which a copied context does not
# bring to another thread. This does, and asgiref has no public name for it.
from asgiref.sync import _restore_context

from workflows import connections
from workflows.code.frames import Frame
from workflows.code.run import Run

T = TypeVar("T")


def within(run: Run, frame: Frame, seconds: float, body: Callable[[], T]) -> T:
    """Call blocking code on a thread of its own, and give up on it after `seconds`."""
    frame.is_timed = True
    if not frame.claim.host.has_threads:
        return _measured(run, frame, seconds, body)
    outcome: Future[T] = Future()

    def call() -> None:
        _restore_context(context)
        try:
            outcome.set_result(body())
        except BaseException as error:
            outcome.set_exception(error)
        finally:
            connections.close()

    connections.give_back()  # the step's thread needs one of its own
    context = contextvars.copy_context()
    threading.Thread(
        target=context.run, args=(call,), name="attune-timed-step", daemon=True
    ).start()
    if not wait([outcome], min(seconds, threading.TIMEOUT_MAX)).done:
        run.time_out(frame)
        frame.check_timeout()
        if frame.claim.is_interrupted():
            frame.claim.stop()
    if (error := outcome.exception()) is not None:  # `result` overlooks one that is false
        raise error
    return outcome.result()


@contextmanager
def on_the_loop(run: Run, frame: Frame, seconds: float | None) -> Iterator[None]:
    """Time the async code inside, if there are `seconds`."""
    if seconds is None:
        yield
        return
    frame.is_timed = True
    timer = asyncio.get_running_loop().call_later(seconds, run.time_out, frame)
    try:
        yield
    finally:
        timer.cancel()


def _measured(run: Run, frame: Frame, seconds: float, body: Callable[[], T]) -> T:
    """Under test the step stays on the test's thread and connection, and runs until it returns."""
    began = time.monotonic()
    timer = threading.Timer(min(seconds, threading.TIMEOUT_MAX), run.time_out, [frame])
    timer.name, timer.daemon = "attune-step-timeout", True
    timer.start()
    try:
        return contextvars.copy_context().run(body)
    finally:
        timer.cancel()
        if time.monotonic() - began > seconds:
            run.time_out(frame)
