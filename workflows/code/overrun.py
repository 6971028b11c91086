"""A step's timeout. Async code is cancelled; blocking code, which cannot be, is left behind."""

from __future__ import annotations

import asyncio
import contextvars
import threading
import time
from collections.abc import Awaitable, Callable
from concurrent.futures import Future, wait
from typing import TYPE_CHECKING, Any

# Django keeps the language and time zone in asgiref's `Local`, which a copied context does not
# bring to another thread. This does, and asgiref has no public name for it.
from asgiref.sync import _restore_context

from workflows import connections

if TYPE_CHECKING:
    from workflows.code.frame import Frame


class Overrun(BaseException):
    """Unwinds the steps inside a timed one, up to that step, where it becomes a `StepTimeout`."""

    def __init__(self, frame: Frame) -> None:
        self.frame = frame


def expire(frame: Frame) -> None:
    """From now on nothing inside this attempt begins, and nothing of it is recorded."""
    run = frame.run
    with run.lock:
        if frame in run.stack:
            for inside in run.stack[run.stack.index(frame) :]:
                if inside.overrun not in run.stack[: run.stack.index(frame)]:
                    inside.overrun = frame
    frame.claim.check_interruptions()


def within(frame: Frame, seconds: float, body: Callable[[], Any]) -> Any:
    frame.is_timed = True
    if not frame.claim.host.has_threads:
        return _measured(frame, seconds, body)
    outcome: Future[Any] = Future()

    def run() -> None:
        _restore_context(context)
        try:
            outcome.set_result(body())
        except BaseException as error:
            outcome.set_exception(error)
        finally:
            connections.close()

    connections.give_back()  # the step's thread needs one of its own
    context = contextvars.copy_context()
    threading.Thread(target=context.run, args=(run,), name="attune-timed-step", daemon=True).start()
    if not wait([outcome], min(seconds, threading.TIMEOUT_MAX)).done:
        expire(frame)
        frame.give_up_if_told()
    _restore_context(context)
    if (error := outcome.exception()) is not None:  # `result` overlooks one that is false
        raise error
    return outcome.result()


async def awithin(frame: Frame, seconds: float, body: Callable[[], Awaitable[Any]]) -> Any:
    frame.is_timed = True
    timer = asyncio.get_running_loop().call_later(seconds, expire, frame)
    try:
        return await body()
    finally:
        timer.cancel()


def _measured(frame: Frame, seconds: float, body: Callable[[], Any]) -> Any:
    """Under test the step stays on the test's thread and connection, and runs until it returns."""
    began = time.monotonic()
    timer = threading.Timer(min(seconds, threading.TIMEOUT_MAX), expire, [frame])
    timer.name, timer.daemon = "attune-step-timeout", True
    timer.start()
    try:
        return body()
    finally:
        timer.cancel()
        if time.monotonic() - began > seconds:
            expire(frame)
