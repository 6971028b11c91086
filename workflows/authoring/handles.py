"""Starting executions by ref, and acting on them by id. Inside a workflow, each call is a step."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

from executions import clock, db, tree
from executions.event_loop import in_event_loop
from workflows.context.active import active_context, async_call, perform
from workflows.context.base import Context, Launch, in_thread
from workflows.engine import catalog, operations, starting
from workflows.engine.operations import NOTHING

R = TypeVar("R")
T = TypeVar("T")


@dataclass(frozen=True)
class Handle(Generic[R]):
    """An execution, by its id. A step may take or return one."""

    id: int

    def result(self, timeout: clock.Duration | None = None) -> R:
        """Wait for the result. Raises `ExecutionFailed`, or `WaitTimeout`."""
        seconds = _timeout(timeout)
        found: list[R] = perform(
            "result()", "aresult()", lambda context: context.wait([self.id], seconds, False)
        )
        return found[0]

    @async_call("aresult()")
    async def aresult(self, timeout: clock.Duration | None = None) -> R:
        found: list[R] = await active_context().await_all([self.id], _timeout(timeout), False)
        return found[0]

    def cancel(self, reason: str = "", *, cascade: bool = True, force: bool = False) -> int:
        """Cancel it, with its subtree unless `cascade` is off, and say how many were stopped."""
        call = self._operation(operations.cancel, reason=reason, cascade=cascade, force=force)
        return perform("cancel()", "acancel()", call)

    @async_call("acancel()")
    async def acancel(self, reason: str = "", *, cascade: bool = True, force: bool = False) -> int:
        call = self._operation(operations.cancel, reason=reason, cascade=cascade, force=force)
        return await in_thread(call, active_context())

    def pause(self, reason: str = "") -> int:
        """Stop its subtree at the next step boundaries, and say how many were paused."""
        return perform("pause()", "apause()", self._operation(operations.pause, reason=reason))

    @async_call("apause()")
    async def apause(self, reason: str = "") -> int:
        return await in_thread(self._operation(operations.pause, reason=reason), active_context())

    def resume(
        self, *, from_step: int | None = None, result: Any = NOTHING, force: bool = False
    ) -> int:
        """Carry on after a pause, cancel, timeout or failure, and say how many were reopened."""
        call = self._operation(operations.resume, from_step=from_step, result=result, force=force)
        return perform("resume()", "aresume()", call)

    @async_call("aresume()")
    async def aresume(
        self, *, from_step: int | None = None, result: Any = NOTHING, force: bool = False
    ) -> int:
        call = self._operation(operations.resume, from_step=from_step, result=result, force=force)
        return await in_thread(call, active_context())

    def rerun(self) -> Handle[R]:
        """Start a new execution with the same parameters."""
        return Handle(perform("rerun()", "arerun()", self._operation(operations.rerun)))

    @async_call("arerun()")
    async def arerun(self) -> Handle[R]:
        return Handle(await in_thread(self._operation(operations.rerun), active_context()))

    def send(self, name: str, payload: Any = None) -> None:
        perform("send()", "asend()", self._operation(operations.send, name=name, payload=payload))

    @async_call("asend()")
    async def asend(self, name: str, payload: Any = None) -> None:
        call = self._operation(operations.send, name=name, payload=payload)
        await in_thread(call, active_context())

    def _operation(self, operation: Callable[..., T], **given: Any) -> Callable[[Context], T]:
        options = {name: value for name, value in given.items() if value is not NOTHING}
        return lambda context: context.operate(
            operation.__name__,
            {"id": self.id, **options},
            lambda actor: operation(self.id, actor=actor, **options),
        )


def get(execution_id: int) -> Handle[Any]:
    """A handle for an id. In plain blocking code, an unknown id is refused at once."""
    handle = _handle(execution_id)
    if not active_context().is_durable and not in_event_loop():
        db.read(lambda: tree.find(execution_id))
    return handle


def start(ref: str, /, **parameters: Any) -> Handle[Any]:
    """Start a workflow or action of any kind by its ref."""
    launch = _launch(ref, parameters)
    return Handle(perform("start()", "astart()", lambda context: context.start(launch))[0])


@async_call("astart()")
async def astart(ref: str, /, **parameters: Any) -> Handle[Any]:
    return Handle((await in_thread(active_context().start, _launch(ref, parameters)))[0])


def send(execution_id: int, name: str, payload: Any = None) -> None:
    _handle(execution_id).send(name, payload)


@async_call("asend()")
async def asend(execution_id: int, name: str, payload: Any = None) -> None:
    call = _handle(execution_id)._operation(operations.send, name=name, payload=payload)
    await in_thread(call, active_context())


def gather(*handles: Handle[Any], return_exceptions: bool = False) -> list[Any]:
    """Wait for all to end, and return their results in argument order."""
    ids = _ids(handles)
    return perform(
        "gather()", "agather()", lambda context: context.wait(ids, None, return_exceptions)
    )


@async_call("agather()")
async def agather(*handles: Handle[Any], return_exceptions: bool = False) -> list[Any]:
    return await active_context().await_all(_ids(handles), None, return_exceptions)


def _handle(execution_id: int) -> Handle[Any]:
    if type(execution_id) is not int:
        raise TypeError(f"an execution's id is an int, not {type(execution_id).__name__}")
    return Handle(execution_id)


def _launch(ref: str, parameters: dict[str, Any]) -> Launch:
    def prepare() -> list[starting.Start]:
        definition = catalog.resolve(ref)
        return [starting.prepare(definition, definition.convert(parameters))]

    return Launch(ref, parameters, prepare)


def _ids(handles: tuple[Handle[Any], ...]) -> list[int]:
    for handle in handles:
        if not isinstance(handle, Handle):
            raise TypeError(
                f"gather takes handles, as from `f.start(...)`, not {type(handle).__name__}"
            )
    return [handle.id for handle in handles]


def _timeout(timeout: clock.Duration | None) -> float | None:
    return None if timeout is None else clock.seconds(timeout, "timeout")
