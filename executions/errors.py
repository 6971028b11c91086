"""Refusals. Each message names its cause and is fit to show to a person."""


class AttuneError(Exception):
    pass


class NotFound(AttuneError, LookupError):
    pass


class InvalidInput(AttuneError, ValueError):
    """`fields` maps each offending field to what is wrong with it."""

    def __init__(self, message: str, fields: dict[str, str] | None = None) -> None:
        super().__init__(message)
        self.fields = fields or {}


class WrongState(AttuneError):
    """The operation does not apply to the execution as it stands."""


class KeyConflict(WrongState):
    """The ref and key already name an execution with other parameters."""


class LimitExceeded(AttuneError):
    pass


class ValueTooLarge(LimitExceeded):
    pass


class UnstorableValue(AttuneError, TypeError):
    pass


class ExecutionCancelled(AttuneError):
    """The error of an execution that was cancelled. Its message is the reason."""


class ExecutionTimeout(AttuneError, TimeoutError):
    """The error of an execution that overran its timeout."""


class WorkerLost(AttuneError):
    """The error of an execution whose worker died under it too many times."""
