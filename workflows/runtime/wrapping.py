"""Runs a claim, or one attempt of a step, inside each middleware's `around`."""

import logging
from collections.abc import Callable
from contextlib import AbstractContextManager
from typing import Any, Self, TypeVar

from workflows import capturing
from workflows.context import acting_as
from workflows.errors import StepTimeout
from workflows.middleware import Call
from workflows.runtime.caller import ClaimCaller
from workflows.runtime.claim import Claim
from workflows.runtime.onlooker import Onlooker

logger = logging.getLogger("attune.worker")

T = TypeVar("T")
Who = TypeVar("Who", bound=ClaimCaller)


class Wrapping:
    def __init__(self, layers: list[tuple[Any, Any]]) -> None:
        self._layers = layers

    @classmethod
    def of(cls, claim: Claim) -> Self | None:
        """None if no middleware has anything to do round this claim."""
        captures = any(hasattr(one, "capture") for one in capturing.installed().values())
        captured = claim.guard(capturing.stored_on, claim.row.root_id) if captures else {}
        layers = capturing.restore(captured)
        return cls(layers) if layers else None

    def wrap(self, work: Callable[[Who], T], who: Who) -> T:
        """Call it on the thread that runs the code's queries. `work` also encodes the result."""
        call = Call(who.claim.id, who.claim.row.action_ref, who.attempt, who.step_name)
        entered: list[AbstractContextManager[Any]] = []
        try:
            # What middleware calls is not recorded, so adding one changes no history.
            with acting_as(Onlooker(who)):
                for middleware, captured in self._layers:
                    manager = middleware.around(captured, call)
                    manager.__enter__()
                    entered.append(manager)
            result = work(who)
        except BaseException as error:
            _leave(entered, who, error)
            raise
        _leave(entered, who, None)
        return result


def _leave(
    entered: list[AbstractContextManager[Any]], who: ClaimCaller, error: BaseException | None
) -> None:
    """Middleware can fail an attempt that has no outcome yet. It cannot hide or undo one."""
    shown, own = _as_shown(who, error), None
    is_decided = error is not None or who.closed or not who.claim.held
    with acting_as(Onlooker(who)):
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
                        "Middleware failed after %s.", who.step_name or who.claim.actor
                    )
                else:
                    shown = own = raised
    if own is not None:
        raise own


def _as_shown(who: ClaimCaller, error: BaseException | None) -> BaseException | None:
    """A wait, a stop and a timeout all unwind the code by exceptions that are not its own."""
    if who.claim.error is not None:
        return who.claim.error
    if who.claim.unwinding:
        return None
    if who.overrun:
        return StepTimeout(f"{who.step_name} ran out of time")
    return error
