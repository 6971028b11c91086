"""`@workflow` and `@action`."""

import functools
from collections.abc import Callable, Coroutine
from typing import Any, ParamSpec, Protocol, TypeVar, cast, overload

from asgiref.sync import markcoroutinefunction

from executions import clock
from executions.statuses import Kind
from workflows import registry
from workflows.context import check_bare_call
from workflows.definitions import FunctionDefinition, Options, is_async
from workflows.retries import Backoff, RetryPolicy
from workflows.startable import Startable

P = ParamSpec("P")
R = TypeVar("R")


class _Function(Startable[P, R]):
    definition: FunctionDefinition

    def __init__(self, definition: FunctionDefinition) -> None:
        super().__init__(definition)
        functools.update_wrapper(cast(Any, self), definition.function, updated=())

    def _bind(self, args: tuple[Any, ...], kwargs: dict[str, Any]) -> dict[str, Any]:
        return self.definition.signature.bind(args, kwargs)


class Function(_Function[P, R]):
    """A workflow or action defined with `def`."""

    def __call__(self, /, *args: P.args, **kwargs: P.kwargs) -> R:
        check_bare_call(self.definition.function.__name__, is_async=False)
        return self.call(*args, **kwargs)


class AsyncFunction(_Function[P, R]):
    """A workflow or action defined with `async def`."""

    def __call__(self, /, *args: P.args, **kwargs: P.kwargs) -> Coroutine[Any, Any, R]:
        check_bare_call(self.definition.function.__name__, is_async=True)
        return self.acall(*args, **kwargs)


class Decorator(Protocol):
    @overload
    def __call__(  # type: ignore[overload-overlap]
        self, function: Callable[P, Coroutine[Any, Any, R]], /
    ) -> AsyncFunction[P, R]: ...
    @overload
    def __call__(self, function: Callable[P, R], /) -> Function[P, R]: ...


@overload
def workflow(  # type: ignore[overload-overlap]
    function: Callable[P, Coroutine[Any, Any, R]], /
) -> AsyncFunction[P, R]: ...
@overload
def workflow(function: Callable[P, R], /) -> Function[P, R]: ...
@overload
def workflow(
    *,
    name: str | None = None,
    queue: str | None = None,
    timeout: clock.Duration | None = None,
    concurrency: int | None = None,
) -> Decorator: ...
def workflow(
    function: Callable[..., Any] | None = None,
    /,
    *,
    name: str | None = None,
    queue: str | None = None,
    timeout: clock.Duration | None = None,
    concurrency: int | None = None,
) -> Any:
    """Make a function a durable workflow, whose steps are recorded and replayed."""
    options = Options().but(queue=queue, timeout=timeout, concurrency=concurrency)
    decorate = functools.partial(define, name=name, kind=Kind.CODE, options=options)
    return decorate if function is None else decorate(function)


@overload
def action(  # type: ignore[overload-overlap]
    function: Callable[P, Coroutine[Any, Any, R]], /
) -> AsyncFunction[P, R]: ...
@overload
def action(function: Callable[P, R], /) -> Function[P, R]: ...
@overload
def action(
    *,
    name: str | None = None,
    queue: str | None = None,
    timeout: clock.Duration | None = None,
    concurrency: int | None = None,
    retries: int = 0,
    retry_delay: clock.Duration = 0,
    backoff: Backoff = "constant",
) -> Decorator: ...
def action(
    function: Callable[..., Any] | None = None,
    /,
    *,
    name: str | None = None,
    queue: str | None = None,
    timeout: clock.Duration | None = None,
    concurrency: int | None = None,
    retries: int = 0,
    retry_delay: clock.Duration = 0,
    backoff: Backoff = "constant",
) -> Any:
    """Make a function one execution, with no steps of its own."""
    retry = RetryPolicy.checked(retries, retry_delay, backoff)
    options = Options(retry=retry).but(queue=queue, timeout=timeout, concurrency=concurrency)
    decorate = functools.partial(define, name=name, kind=Kind.ACTION, options=options)
    return decorate if function is None else decorate(function)


def define(
    function: Callable[..., Any], *, name: str | None, kind: str, options: Options
) -> Function[..., Any] | AsyncFunction[..., Any]:
    asynchronous = is_async(function)
    ref = f"{function.__module__}.{function.__name__}" if name is None else name
    definition = FunctionDefinition(function, ref, kind, options)
    registry.register(definition)
    if asynchronous:
        return markcoroutinefunction(AsyncFunction(definition))
    return Function(definition)
