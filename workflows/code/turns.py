"""A workflow, and each step in it, makes one call at a time, and awaits each async one."""

import asyncio
import threading
import weakref
from collections.abc import Awaitable
from typing import Any, NoReturn

from executions.errors import AttuneError
from workflows.engine.claim import Claim
from workflows.errors import OverlappingSteps


class Turn:
    """Held for the length of each call that one frame makes."""

    #: The asyncio timeout, by name, that the call in progress stands in.
    timed_by: str | None = None

    def __init__(self, claim: Claim, step_name: str) -> None:
        self._claim, self._step_name = claim, step_name
        self._lock = threading.Lock()
        #: The async calls that have been made and have not begun, by ticket.
        self.unawaited: dict[object, tuple[str, weakref.ref[Awaitable[Any]]]] = {}

    @property
    def is_taken(self) -> bool:
        return self._lock.locked()

    def take(self, what: str) -> None:
        if not self._lock.acquire(blocking=False):
            self.refuse_overlap(what)

    def __enter__(self) -> None:
        pass

    def __exit__(self, kind: type[BaseException] | None, *rest: object) -> None:
        self.timed_by = None
        self._lock.release()
        if kind is not None:
            # The error may skip the lines that would have awaited them, which is no mistake.
            self.unawaited.clear()
        if kind is asyncio.CancelledError and not self._claim.unwinding:
            problem = "asyncio cancelled a step, which no replay could repeat; give it a `timeout`"
            self._claim.abort(AttuneError(problem))

    def refuse_overlap(self, what: str) -> NoReturn:
        self._claim.abort(
            OverlappingSteps(
                f"{what} ran in a second task or thread, but the steps of a workflow run one at "
                "a time. For parallel work, start children and use `gather` or `map`."
            )
        )

    def refuse_unawaited(self, *, has_returned: bool) -> None:
        """Until it returns, the code may yet await a coroutine that it still holds."""
        for what, coroutine in tuple(self.unawaited.values()):
            if has_returned or coroutine() is None:
                where = f"the step {self._step_name}" if self._step_name else "the workflow"
                self._claim.abort(AttuneError(f"{where} called {what} but never awaited it"))
