"""What could not be stored with an exception or a dataclass says so when code reads it."""

import inspect
from typing import Any, NoReturn

from executions.values import attributes, classes
from executions.values.tags import MISSING

_NOTE = f"{attributes.OURS}_left_out"


class LeftOut:
    """Takes the place of a value inside an exception's list, dict or arguments."""

    def __init__(self, kind: str, text: str = "") -> None:
        self._kind, self._text = kind, text or f"<{kind} left out>"

    def __repr__(self) -> str:
        return self._text

    def __getattr__(self, name: str) -> NoReturn:
        if name.startswith("_"):
            raise AttributeError(name)
        raise AttributeError(_explanation("this value", self._kind))


def noted(instance: object) -> dict[str, str]:
    """The attributes that the instance was rebuilt without, with their types in words."""
    return dict(getattr(instance, "__dict__", {}).get(_NOTE, {}))


def note(instance: object, kinds: dict[str, str]) -> None:
    """Have reading these attributes raise an `AttributeError` that explains."""
    cls = type(instance)
    if not kinds or not classes.is_python(cls):
        return
    attributes.put(instance, _NOTE, kinds)
    for name in kinds:
        default = inspect.getattr_static(cls, name, MISSING)
        if not hasattr(default, "__get__"):
            type.__setattr__(cls, name, _Explainer(name, default))


class _Explainer:
    """Stands on the class, so that the instance keeps its exact type. Others do not notice it."""

    def __init__(self, name: str, default: Any) -> None:
        self._name, self._default = name, default

    def __get__(self, instance: object, owner: type) -> Any:
        if kind := noted(instance).get(self._name):
            raise AttributeError(_explanation(f"{owner.__name__}.{self._name}", kind))
        if self._default is MISSING:
            raise AttributeError(f"{owner.__name__!r} object has no attribute {self._name!r}")
        return self._default


def _explanation(what: str, kind: str) -> str:
    return (
        f"{what} was left out when it was stored, because it is a {kind}. Read what you need "
        "inside the step, or make the class storable with register_type()"
    )
