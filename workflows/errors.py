"""Defines the exceptions that workflows raise and catch."""

from executions.errors import AttuneError, InvalidInput, WrongState


class ExecutionFailed(AttuneError):
    """An awaited execution did not complete. `error` is the exception that ended it."""

    def __init__(
        self,
        message: str,
        execution_id: int,
        status: str,
        error: BaseException,
        root_cause: str = "",
    ) -> None:
        super().__init__(message)
        self.execution_id = execution_id
        self.status = status
        self.error = error
        #: The deepest error behind it, in words.
        self.root_cause = root_cause


class WaitTimeout(AttuneError, TimeoutError):
    """A `receive` or a `result` ran out of time. What it waited for is left alone."""


class StepTimeout(AttuneError, TimeoutError):
    """An attempt of a step overran the step's `timeout`."""


class NonRetryable(Exception):
    """Raise this, or a subclass, to fail without using the remaining retries."""


class ActionFailed(AttuneError):
    """A failure that still has output: a graph reads both through `result()`."""

    # For a stored one whose own could not be kept.
    data: object = None
    exit_code = 1

    def __init__(self, message: str, data: object = None, exit_code: int = 1) -> None:
        super().__init__(message)
        self.data = data
        self.exit_code = exit_code


class NonDeterministicStepCallError(AttuneError):
    """The code no longer makes the calls that the run's history records."""


class OverlappingSteps(AttuneError):
    """Two steps of one workflow were under way at once."""


class DataflowStalled(AttuneError, NonRetryable):
    """A dataflow had nothing left to run, and its `stop_when` did not hold."""


class UnknownWorkflow(InvalidInput):
    pass


class ResumeRefused(WrongState):
    """`offers` lists what would work instead: any of `from_step`, `force` and `rerun`."""

    def __init__(self, message: str, offers: tuple[str, ...] = ()) -> None:
        super().__init__(message)
        self.offers = offers


class LoadError(AttuneError):
    """A file or module of definitions cannot be loaded."""
