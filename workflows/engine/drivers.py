"""A driver advances the claimed executions of one kind."""

from typing import cast

from workflows.engine import kinds
from workflows.engine.claim import Claim


class Driver(kinds.BaseDriver):
    def advance(self, claim: Claim) -> None:
        """Run the execution until it ends or parks. An exception that escapes fails it."""
        raise NotImplementedError


def driver_for(kind: str) -> Driver:
    return cast(Driver, kinds.of(kind))
