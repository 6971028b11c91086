"""Async code borrows a thread from a pool for each blocking call, and so holds none as it awaits.

A borrower keeps the thread after a call that left something on it, since its next may need that.
"""

from __future__ import annotations

import logging
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

from workflows import connections
from workflows.eventloop import shared
from workflows.eventloop.executors import Call, Executor
from workflows.eventloop.thread_state import ThreadState

logger = logging.getLogger("attune.worker")

#: A thread with nothing to do ends after this long, and closes its connections.
IDLE_SECONDS = 5.0
#: If nobody has got a thread for this long, those that keep one may be waiting for the others.
STUCK_SECONDS = 2.0
#: A line that moves fast enough to be gone in this long is no reason to turn work away.
SHORT_WAIT_SECONDS = 0.25


class Pool:
    def __init__(self, size: int, name: str) -> None:
        self._size, self._name = size, name
        self.lock = threading.Lock()
        self._has_work = threading.Condition(self.lock)
        self._waiting: deque[Borrower] = deque()
        #: Those that have been given a thread, which has yet to come for them.
        self._ready: deque[Borrower] = deque()
        #: Those whose thread counts against the size.
        self._counted: set[Borrower] = set()
        self._threads: set[threading.Thread] = set()
        self._spare = 0
        #: When each of the last few threads was lent.
        self._lent_at = deque([0.0], maxlen=2 * size + 1)
        self._is_closed = self._has_warned = False

    @property
    def is_crowded(self) -> bool:
        """Whether new work would only wait for a thread."""
        with self.lock:
            if sum(1 for one in self._counted if one.keeps) >= self._size:
                return True
            # Over two rounds, since the first is lent at once however slow the calls are.
            pace = (time.monotonic() - self._lent_at[0]) / (2 * self._size)
            waiting = len(self._waiting)
            return waiting >= self._size and waiting * pace > SHORT_WAIT_SECONDS

    def relieve(self) -> None:
        """Lend one more thread if all are kept by code that awaits, as for an `asyncio.Lock`."""
        with self.lock:
            is_stuck = self._waiting and time.monotonic() - self._lent_at[-1] > STUCK_SECONDS
            if not is_stuck or any(not one.keeps or one.calls for one in self._counted):
                return
            keeper = self._counted.pop()
            self._lend()
            has_warned, self._has_warned = self._has_warned, True
        if not has_warned:
            logger.warning(
                "Async code is waiting for a thread, because all %d are kept by code that left "
                "%s. Raise CONCURRENCY to run more of it at once.",
                self._size,
                keeper.keeps,
            )

    def close(self, seconds: float = 0) -> None:
        """End each thread as soon as it is free, and wait this long for that."""
        with self.lock:
            self._is_closed = True
            self._has_work.notify_all()
            threads = list(self._threads)
        end = time.monotonic() + seconds
        for thread in threads:
            thread.join(max(0, end - time.monotonic()))

    # The caller of these holds the lock.

    def request(self, borrower: Borrower) -> None:
        self._waiting.append(borrower)
        self._lend()

    def excuse(self, borrower: Borrower) -> None:
        """Its thread no longer counts, because it waits for others who may need one."""
        self._counted.discard(borrower)
        self._lend()

    def take_back(self, borrower: Borrower) -> None:
        self._spare += 1
        self.excuse(borrower)

    def _lend(self) -> None:
        while self._waiting and len(self._counted) < self._size:
            self._ready.append(borrower := self._waiting.popleft())
            self._counted.add(borrower)
            self._lent_at.append(time.monotonic())
            if self._spare:
                self._spare -= 1
                self._has_work.notify()
            else:
                self._threads.add(shared.start_thread(self._name, self._serve))

    def _serve(self) -> None:
        try:
            while borrower := self._next():
                borrower.serve(self)
                del borrower
        finally:
            connections.close()
            self._threads.discard(threading.current_thread())

    def _next(self) -> Borrower | None:
        with self.lock:
            self._has_work.wait_for(lambda: self._ready or self._is_closed, IDLE_SECONDS)
            if self._ready:
                return self._ready.popleft()
            self._spare -= 1
            return None


class Pools:
    """Blocking steps have threads of their own, so that slow ones delay no query."""

    def __init__(self, for_queries: int, for_steps: int) -> None:
        self.queries, self.steps = Pool(for_queries, "query"), Pool(for_steps, "step")

    def __iter__(self) -> Iterator[Pool]:
        return iter((self.queries, self.steps))


class Borrower(Executor):
    """Makes one piece of async code's blocking calls, one after another."""

    def __init__(self, pool: Pool, for_steps: Pool | None = None) -> None:
        self.pool, self._for_steps = pool, for_steps or pool
        #: Those that are queued or under way.
        self.calls: deque[Call] = deque()
        #: What it has left on its thread, in words.
        self.keeps: str | None = None
        self._changed = threading.Condition()
        self._lender: Pool | None = None
        self._is_in_step = self._is_closed = False
        self._idlers = 0

    @property
    def has_thread(self) -> bool:
        return bool(self.keeps or self.calls)

    def submit(self, function: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Any:
        call = Call(partial(function, *args, **kwargs))
        with self._changed:
            self.calls.append(call)
            if self._lender:
                self._changed.notify()
            else:
                self._lender = self._for_steps if self._is_in_step else self.pool
                with self._lender.lock:
                    self._lender.request(self)
        return call.future

    @contextmanager
    def for_step(self) -> Iterator[None]:
        self._is_in_step = True
        try:
            yield
        finally:
            self._is_in_step = False

    @contextmanager
    def idle(self) -> Iterator[None]:
        with self._changed:
            self._idlers += 1
        self._excuse_if_idle()
        try:
            yield
        finally:
            with self._changed:
                self._idlers -= 1

    def close(self) -> None:
        """Give the thread back for good. A task that lives on can still make calls."""
        with self._changed:
            self._is_closed = True
            self._changed.notify()

    def serve(self, pool: Pool) -> None:
        """On a thread of the pool: make calls until the thread can be given back."""
        state: ThreadState | None = None
        while True:
            call = self.calls[0]
            try:
                if state is None:
                    connections.refresh()
                    state = ThreadState()
                call.make()
                self.keeps = state.what_is_left()
                if not self.keeps:
                    connections.finish_with_pool()
            except Exception as error:
                call.error = call.error or error
            self.calls.popleft()
            if self.keeps:
                self._excuse_if_idle()
                call.report()
                if state and not self._await_call():
                    state.restore()
                    self.keeps = None
            is_over = self._give_back(pool)
            call.report()
            if is_over:
                return

    def _await_call(self) -> bool:
        with self._changed:
            self._changed.wait_for(lambda: self.calls or self._is_closed)
            return bool(self.calls)

    def _give_back(self, pool: Pool) -> bool:
        with self._changed:
            if not self.calls:
                self._lender = None
                with pool.lock:
                    pool.take_back(self)
            return not self.calls

    def _excuse_if_idle(self) -> None:
        with self._changed:
            if self._lender and self._idlers:
                with self._lender.lock:
                    self._lender.excuse(self)
