"""When to try again."""

from dataclasses import asdict, dataclass
from typing import Any, Literal, Self, get_args

from executions import clock
from executions.errors import LimitExceeded, UnstorableValue
from workflows.errors import NonDeterministicStepCallError, NonRetryable, OverlappingSteps

Backoff = Literal["constant", "linear", "exponential"]

LONGEST_DELAY = 365 * 86_400.0

_HOPELESS = (
    NonRetryable,
    LimitExceeded,
    UnstorableValue,
    NonDeterministicStepCallError,
    OverlappingSteps,
)


@dataclass(frozen=True)
class RetryPolicy:
    #: Attempts after the first.
    retries: int
    delay: float = 0
    backoff: Backoff = "constant"
    max_delay: float | None = None
    #: A condition that the driver of the execution's parent is asked about.
    only_if: str | None = None

    @classmethod
    def checked(cls, retries: int, delay: clock.Duration, backoff: Backoff) -> Self | None:
        """From a decorator's options. None means no retries."""
        if isinstance(retries, bool) or not isinstance(retries, int) or retries < 0:
            raise ValueError(f"retries must be a whole number, 0 or more, not {retries!r}")
        if backoff not in get_args(Backoff):
            raise ValueError(f"backoff must be one of {get_args(Backoff)}, not {backoff!r}")
        seconds = clock.seconds(delay, "retry_delay")
        return cls(retries, seconds, backoff) if retries else None

    def delay_after(self, failures: int) -> float | None:
        """How long to wait after this many failed attempts, or None if they are used up."""
        if failures > self.retries:
            return None
        factors = {"constant": 1, "linear": failures, "exponential": 2 ** min(failures - 1, 64)}
        longest = LONGEST_DELAY if self.max_delay is None else min(self.max_delay, LONGEST_DELAY)
        return float(min(self.delay * factors[self.backoff], longest))

    def as_data(self) -> dict[str, Any]:
        return asdict(self)


def is_worth_retrying(error: BaseException) -> bool:
    if isinstance(error, BaseExceptionGroup) and not all(map(is_worth_retrying, error.exceptions)):
        return False
    return not isinstance(error, _HOPELESS)
