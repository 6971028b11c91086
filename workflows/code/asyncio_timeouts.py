"""Refuses a durable wait that is inside `asyncio.timeout`, `wait_for` or the like.

Their timers live in one process, and begin again with each replay, so they could never end a wait
that unwinds the workflow. asyncio cannot be asked which timeouts are open, so `Timeout` is wrapped
to note them, once a workflow has run in this process. They are noted by task, not by event loop.
"""

import asyncio
import functools
import math
import sys
from collections.abc import Iterator
from contextvars import ContextVar
from typing import Any

from executions.errors import AttuneError
from workflows.code.frames import Frame
from workflows.context.active import active_context

_open: dict[asyncio.Future[Any], list[asyncio.Timeout]] = {}
#: A task inherits this from the one that created it, whose timeouts then count for it too.
_entered_by: ContextVar[tuple[asyncio.Future[Any], ...]] = ContextVar("attune.timed", default=())


@functools.cache
def watch() -> None:
    enter, leave = asyncio.Timeout.__aenter__, asyncio.Timeout.__aexit__

    @functools.wraps(enter)
    async def noting_enter(self: asyncio.Timeout) -> asyncio.Timeout:
        await enter(self)
        if active_context().is_durable and (task := asyncio.current_task()):
            _open.setdefault(task, []).append(self)
            if task not in _entered_by.get():
                _entered_by.set((*_entered_by.get(), task))
            vars(self)["_attune_task"] = task
        return self

    @functools.wraps(leave)
    async def noting_leave(self: asyncio.Timeout, *exception: Any) -> None:
        if task := vars(self).pop("_attune_task", None):
            _open[task].remove(self)
            if not _open[task]:
                del _open[task]
        await leave(self, *exception)

    asyncio.Timeout.__aenter__ = noting_enter  # type: ignore[method-assign]
    asyncio.Timeout.__aexit__ = noting_leave  # type: ignore[assignment, method-assign]


def around_this_task() -> str | None:
    """The name of what would give up on the running task after a time."""
    if "anyio._backends._asyncio" in sys.modules and _has_anyio_deadline():
        return "a cancel scope of anyio with a deadline"
    task = asyncio.current_task()
    waiting = [task, *_entered_by.get()] if task else []
    for future in waiting:  # it grows, up to the workflow's own task
        if any(timeout.when() is not None for timeout in _open.get(future, ())):
            return "asyncio.timeout() or wait_for()"
        for callback, _ in getattr(future, "_callbacks", None) or ():
            if name := _timer_of(callback):
                return name
            waiting += [one for one in _woken_by(callback) if one not in waiting]
    return None


def refuse(frame: Frame, what: str) -> None:
    """End the execution if `what`, a wait that `frame` is about to begin, is inside a timeout."""
    above: Frame | None = frame
    while above and not above.turn.timed_by:
        above = above.parent
    if above:
        problem = (
            f"{what} is inside {above.turn.timed_by}, which cannot time a durable wait. Give a "
            "`timeout` to areceive(), to aresult() on a handle from astart(), or to the workflow "
            "or action itself."
        )
        frame.claim.abort(AttuneError(problem))


def _has_anyio_deadline() -> bool:
    return math.isfinite(sys.modules["anyio"].current_effective_deadline())


def _timer_of(callback: Any) -> str | None:
    """These wait for another task with a timer of their own, and not through `Timeout`."""
    if getattr(getattr(callback, "func", None), "__name__", "") == "_release_waiter":
        return "asyncio.timeout() or wait_for()"  # before Python 3.12
    owner = getattr(callback, "__self__", None)
    if _closure(callback).get("timeout_handle") or getattr(owner, "_timeout_handle", None):
        return "asyncio.wait() or as_completed() with a timeout"
    return None


def _woken_by(callback: Any) -> Iterator[asyncio.Future[Any]]:
    """A task that awaits, the task of a `TaskGroup`, or the future of `gather` or `shield`."""
    owner = getattr(callback, "__self__", None)
    for one in (owner, getattr(owner, "_parent_task", None), *_closure(callback).values()):
        if isinstance(one, asyncio.Future):
            yield one


def _closure(callback: Any) -> dict[str, Any]:
    if getattr(callback, "__module__", None) != "asyncio.tasks":
        return {}
    cells = zip(callback.__code__.co_freevars, callback.__closure__ or (), strict=True)
    return {name: cell.cell_contents for name, cell in cells}
