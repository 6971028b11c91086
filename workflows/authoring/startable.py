"""What every definition offers in Python: `start`, `call`, `map` and `options`."""

import copy
from collections.abc import Iterable
from typing import Any, Generic, ParamSpec, Self, TypeVar

from executions import clock
from workflows.authoring.handles import Handle
from workflows.context.active import active_context, async_call, perform
from workflows.context.base import Launch, in_thread
from workflows.definitions import arguments
from workflows.definitions.arguments import Arguments
from workflows.definitions.base import Definition, check_concurrency
from workflows.engine import starting

P = ParamSpec("P")
R = TypeVar("R")


class Startable(Generic[P, R]):
    def __init__(self, definition: Definition) -> None:
        self.definition = definition
        self._options = definition.options

    def __repr__(self) -> str:
        return f"<{self.definition.kind} {self.ref}>"

    @property
    def ref(self) -> str:
        return self.definition.ref

    def options(
        self,
        *,
        key: str | None = None,
        queue: str | None = None,
        delay: clock.Duration | None = None,
        timeout: clock.Duration | None = None,
    ) -> Self:
        """The same workflow or action with these set. The same key gives the same execution."""
        other = copy.copy(self)
        other._options = self._options.but(key=key, queue=queue, delay=delay, timeout=timeout)
        return other

    def start(self, /, *args: P.args, **kwargs: P.kwargs) -> Handle[R]:
        """Start it without waiting. Inside a workflow it is a child, which may outlive it."""
        launch = self._launch(self._bind(args, kwargs))
        what, twin = f"{self.ref}.start()", f"{self.ref}.astart()"
        return Handle(perform(what, twin, lambda context: context.start(launch))[0])

    @async_call("{0.ref}.astart()")
    async def astart(self, /, *args: P.args, **kwargs: P.kwargs) -> Handle[R]:
        launch = self._launch(self._bind(args, kwargs))
        return Handle((await in_thread(active_context().start, launch))[0])

    def call(self, /, *args: P.args, **kwargs: P.kwargs) -> R:
        """Start it and wait for its result, from blocking code."""
        launch = self._launch(self._bind(args, kwargs))
        result: R = perform(
            f"{self.ref}()", f"{self.ref}.acall()", lambda context: context.call(launch)
        )
        return result

    @async_call("{0.ref}()")
    async def acall(self, /, *args: P.args, **kwargs: P.kwargs) -> R:
        launch = self._launch(self._bind(args, kwargs))
        result: R = await active_context().acall(launch)
        return result

    def map(
        self, items: Iterable[Any], concurrency: int | None = None, return_exceptions: bool = False
    ) -> list[R]:
        """Run it once for each item, and return the results in the items' order."""
        launch = self._launch_map(items, concurrency, return_exceptions)
        found: list[R] = perform(
            f"{self.ref}.map()", f"{self.ref}.amap()", lambda context: context.call(launch)
        )
        return found

    @async_call("{0.ref}.amap()")
    async def amap(
        self, items: Iterable[Any], concurrency: int | None = None, return_exceptions: bool = False
    ) -> list[R]:
        launch = self._launch_map(items, concurrency, return_exceptions)
        found: list[R] = await active_context().acall(launch)
        return found

    def _bind(self, args: tuple[Any, ...], kwargs: dict[str, Any]) -> Arguments:
        """The parameters of a call with these arguments."""
        raise NotImplementedError

    def _prepare(self, call: Arguments) -> starting.Start:
        start = starting.prepare(self.definition, call.named, self._options)
        if call.positional is not None:
            request = start.request
            request.parameters = arguments.with_positional(request.parameters, call.positional)
        return start

    def _launch(self, call: Arguments) -> Launch:
        has_key = self._options.key is not None
        return Launch(self.ref, call.named, lambda: [self._prepare(call)], has_key)

    def _launch_map(self, items: Iterable[Any], limit: int | None, lenient: bool) -> Launch:
        check_concurrency(limit)
        if self._options.key is not None:
            raise ValueError("a key names one execution, so it cannot be used with map")
        calls = [self._bind((item,), {}) for item in items]
        return Launch(
            self.ref,
            {"items": [call.named for call in calls]},
            lambda: [self._prepare(call) for call in calls],
            is_map=True,
            limit=limit,
            return_exceptions=lenient,
        )
