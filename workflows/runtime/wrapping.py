"""Runs a claim, or one attempt of a step, inside each middleware's `around`."""

from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, ExitStack
from typing import TypeVar

from workflows.runtime.caller import ClaimCaller

T = TypeVar("T")
Who = TypeVar("Who", bound=ClaimCaller)


class Wrapping:
    def __init__(
        self, layers: Sequence[Callable[[ClaimCaller], AbstractContextManager[object]]]
    ) -> None:
        self._layers = layers

    def wrap(self, work: Callable[[Who], T], who: Who) -> T:
        """Call it on the thread that runs the code's queries. `work` also encodes the result."""
        with ExitStack() as stack:
            for layer in self._layers:
                stack.enter_context(layer(who))
            return work(who)
