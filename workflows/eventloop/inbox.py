"""Threads leave callbacks for an event loop here, and wake it once for all that have gathered.

`call_soon_threadsafe` writes to a socket each time. The loop reads that socket until it is empty,
so threads that keep writing can keep it from everything else.
"""

import asyncio
import logging
import weakref
from collections import deque
from collections.abc import Callable
from contextvars import Context
from typing import Any

logger = logging.getLogger("attune.worker")


class _Inbox:
    def __init__(self) -> None:
        self.callbacks: deque[tuple[Callable[..., object], tuple[Any, ...]]] = deque()
        #: Whether the loop has been told to come. If two threads both tell it, no harm is done.
        self.is_due = False

    def empty(self) -> None:
        self.is_due = False
        for _ in range(len(self.callbacks)):
            callback, args = self.callbacks.popleft()
            try:
                callback(*args)
            except Exception:
                logger.exception("The event loop's callback %r failed.", callback)


_inboxes: weakref.WeakKeyDictionary[asyncio.AbstractEventLoop, _Inbox] = weakref.WeakKeyDictionary()


def post(loop: asyncio.AbstractEventLoop, callback: Callable[..., object], *args: Any) -> None:
    """Have the loop call it after those posted earlier, unless that has closed."""
    inbox = _inboxes.get(loop) or _inboxes.setdefault(loop, _Inbox())
    inbox.callbacks.append((callback, args))
    if inbox.is_due and not loop.is_closed():
        return
    try:
        inbox.is_due = True
        loop.call_soon_threadsafe(inbox.empty, context=Context())
    except BaseException:  # the loop has closed, or a Ctrl-C or RecursionError has come
        inbox.is_due = False
        if not loop.is_closed():
            raise
        _inboxes.pop(loop, None)
