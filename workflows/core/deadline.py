"""Sets one time limit for a whole HTTP exchange, where httpx limits each read and write."""

import contextvars
import socket
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future, wait
from contextlib import suppress
from typing import Any, TypeVar

import httpx

T = TypeVar("T")


class Deadline:
    def __init__(self, seconds: float) -> None:
        self._at = time.monotonic() + seconds
        self._sockets: list[socket.socket] = []
        self._lock = threading.Lock()

    def enforce(self, exchange: Callable[[], T]) -> T:
        """It runs on another thread, because nothing can interrupt the look-up of a name."""
        outcome: Future[T] = Future()

        def run() -> None:
            try:
                outcome.set_result(exchange())
            except BaseException as error:
                outcome.set_exception(error)

        context = contextvars.copy_context()
        threading.Thread(target=context.run, args=(run,), name="attune-http", daemon=True).start()
        try:
            while not outcome.done():
                wait([outcome], self._left())
            return outcome.result()
        finally:
            self._hang_up()

    def watch(self, request: httpx.Request) -> None:
        request.extensions["timeout"] = httpx.Timeout(self._left()).as_dict()
        request.extensions["trace"] = self._note_connection

    def _left(self) -> float:
        if (left := self._at - time.monotonic()) <= 0:
            raise httpx.ReadTimeout("out of time")
        return left

    def _note_connection(self, event: str, details: dict[str, Any]) -> None:
        if event == "connection.connect_tcp.complete":
            with self._lock:
                # A copy, because TLS takes the original's descriptor away.
                self._sockets.append(details["return_value"].get_extra_info("socket").dup())
            if time.monotonic() >= self._at:
                self._hang_up()

    def _hang_up(self) -> None:
        with self._lock:
            self._at = 0
            while self._sockets:
                with self._sockets.pop() as one, suppress(OSError):
                    one.shutdown(socket.SHUT_RDWR)
