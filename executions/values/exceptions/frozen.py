"""Lets an exception that is a frozen dataclass pass through a context manager.

`contextlib` sets `__traceback__` on whatever passes through, and a frozen dataclass answers with
an error that replaces the exception. The runtime has several between a step and its
handler, where plain code has none.
"""

from typing import Any

from executions.values import attributes

_THAWED = f"{attributes.OURS}_thawed"


def allow_traceback(error: BaseException) -> None:
    cls = type(error)
    is_frozen = getattr(getattr(cls, "__dataclass_params__", None), "frozen", False)
    if not is_frozen or _THAWED in vars(cls):
        return
    refuse = cls.__setattr__

    def set_attribute(self: BaseException, name: str, value: Any) -> None:
        (object.__setattr__ if name == "__traceback__" else refuse)(self, name, value)

    type.__setattr__(cls, "__setattr__", set_attribute)
    type.__setattr__(cls, _THAWED, True)
