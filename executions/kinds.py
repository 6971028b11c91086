"""The life cycle learns here which kinds of work there are, since it cannot import drivers."""

from collections.abc import Callable
from typing import Protocol

KIND_LENGTH = 10


class Kind(Protocol):
    """The part of a driver that the life cycle reads. `workflows.engine.kinds` explains it."""

    name: str
    has_steps: bool
    is_cancelled_with_task: bool


#: By name. `workflows.engine.kinds.register` fills it.
registered: dict[str, Kind] = {}


def those(test: Callable[[Kind], bool]) -> list[str]:
    """The names of the kinds that pass a test, for use in a query."""
    return [name for name, kind in registered.items() if test(kind)]


def choices() -> list[tuple[str, str]]:
    """For the `kind` columns. Migrations refer to this function, so a new kind needs none."""
    return [(name, name.capitalize()) for name in registered]
