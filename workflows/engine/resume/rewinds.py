"""A resume asks each execution's driver how it goes back, and gets a `Rewind`."""

from collections.abc import Callable
from dataclasses import dataclass, field


@dataclass(frozen=True)
class ResumeRequest:
    from_step: int | None = None
    #: A result supplied by the operator, from `values.dump`.
    result: str | None = None
    force: bool = False

    @property
    def is_plain(self) -> bool:
        return self.from_step is None and self.result is None


@dataclass(frozen=True)
class Rewind:
    """How one execution goes back so that it can carry on. Nothing changes until `apply`."""

    #: What will run again, in words, for whoever is about to resume.
    reruns: list[str] = field(default_factory=list)
    #: The failed children behind it, which are resumed along with it.
    children: list[int] = field(default_factory=list)
    #: Runs under the tree's lock, before the execution is reopened.
    apply: Callable[[], None] = lambda: None
