"""Runs a claim, or one attempt of a step, inside each middleware's `around`."""

import logging
from collections.abc import Callable
from contextlib import AbstractContextManager
from typing import Any, Self, TypeVar

from workflows.context.active import activate
from workflows.context.execution import ExecutionContext
from workflows.context.observers import ObserverContext
from workflows.engine import capturing
from workflows.engine.claim import Claim
from workflows.errors import StepTimeout
from workflows.middleware import Call

logger = logging.getLogger("attune.worker")

T = TypeVar("T")
Who = TypeVar("Who", bound=ExecutionContext)


class MiddlewareChain:
    def __init__(self, layers: list[tuple[Any, Any]]) -> None:
        self._layers = layers

    @classmethod
    def of(cls, claim: Claim) -> Self | None:
        """None if no middleware has anything to do round this claim."""
        captures = any(hasattr(one, "capture") for one in capturing.installed().values())
        captured = claim.guard(capturing.stored_on, claim.row.root_id) if captures else {}
        layers = capturing.restore(captured)
        return cls(layers) if layers else None

    def wrap(self, work: Callable[[Who], T], context: Who) -> T:
        """Call it on the thread that runs the code's queries. `work` also encodes the result."""
        call = Call(
            context.claim.id, context.claim.row.action_ref, context.attempt, context.step_name
        )
        entered: list[AbstractContextManager[Any]] = []
        try:
            # What middleware calls is not recorded, so adding one changes no history.
            with activate(ObserverContext(context)):
                for middleware, captured in self._layers:
                    manager = middleware.around(captured, call)
                    manager.__enter__()
                    entered.append(manager)
            result = work(context)
        except BaseException as error:
            _leave(entered, context, error)
            raise
        _leave(entered, context, None)
        return result


def _leave(
    entered: list[AbstractContextManager[Any]],
    context: ExecutionContext,
    error: BaseException | None,
) -> None:
    """Middleware can fail an attempt that has no outcome yet. It cannot hide or undo one."""
    shown, own = _as_shown(context, error), None
    is_decided = error is not None or context.closed or not context.claim.has_lease
    with activate(ObserverContext(context)):
        for manager in reversed(entered):
            try:
                if shown is None:
                    manager.__exit__(None, None, None)
                else:
                    manager.__exit__(type(shown), shown, shown.__traceback__)
            except Exception as raised:
                if raised is shown:
                    continue
                if is_decided or own is not None:
                    logger.exception(
                        "Middleware failed after %s.", context.step_name or context.claim.actor
                    )
                else:
                    shown = own = raised
    if own is not None:
        raise own


def _as_shown(context: ExecutionContext, error: BaseException | None) -> BaseException | None:
    """A wait, a stop and a timeout all unwind the code by exceptions that are not its own."""
    if context.claim.error is not None:
        return context.claim.error
    if context.claim.unwinding:
        return None
    if context.overrun:
        return StepTimeout(f"{context.step_name} ran out of time")
    return error
