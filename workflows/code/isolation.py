"""Runs async code in a copy of the context variables, without the cost of a task."""

import types
from collections.abc import Callable, Coroutine, Generator
from contextvars import copy_context
from typing import Any, TypeVar

T = TypeVar("T")


@types.coroutine
def in_copied_context(coroutine: Coroutine[Any, Any, T]) -> Generator[Any, Any, T]:
    run = copy_context().run
    resume: Callable[[Any], Any] = coroutine.send
    given = None
    while True:
        try:
            awaited = run(resume, given)
        except StopIteration as returned:
            result: T = returned.value
            return result
        finally:
            given = None  # an exception would refer to this frame, and this frame to it
        try:
            resume, given = coroutine.send, (yield awaited)
        except BaseException as error:
            resume, given = coroutine.throw, error
