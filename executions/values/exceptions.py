"""Takes an exception apart for storage, and rebuilds it with its class, message and attributes."""

import traceback
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Any

import pydantic_core

from executions.errors import UnstorableValue
from executions.text import storable
from executions.values import classes, secrets

TRACEBACK_LENGTH = 32_000
#: A rebuilt exception keeps, under this name, the traceback of where it was first raised.
_ORIGIN = "_attune_traceback"


def message_of(error: BaseException) -> str:
    try:
        return str(error)
    except Exception:
        return f"<unprintable {type(error).__name__}>"


def take_apart(error: BaseException, encode: Callable[[Any], Any]) -> dict[str, Any]:
    attributes = {}
    for name, value in _attributes(error).items():
        with suppress(UnstorableValue):
            attributes[name] = encode(value)
    try:
        arguments = encode(list(_arguments(error)))
    except UnstorableValue:
        arguments = None
    ancestry = [cls for cls in type(error).__mro__ if issubclass(cls, BaseException)]
    return {
        "type": type(error).__name__,
        "message": encode(message_of(error)),
        "traceback": _traceback(error),
        "classes": [classes.name_of(cls) for cls in ancestry if _ORIGIN not in vars(cls)],
        "arguments": arguments,
        "attributes": [[name, value] for name, value in attributes.items()],
    }


def rebuild(parts: dict[str, Any], decode: Callable[[Any], Any]) -> BaseException:
    """The class's own `__init__` is not called: its signature need not match `args`."""
    message = decode(parts["message"])
    arguments = [message]
    if parts["arguments"] is not None:
        with suppress(UnstorableValue):
            arguments = decode(parts["arguments"])
    attributes = {_ORIGIN: parts["traceback"]}
    for name, value in parts["attributes"]:
        with suppress(UnstorableValue):
            attributes[name] = decode(value)
    for cls in _candidates(parts["classes"]):
        with suppress(Exception):
            error = _instantiate(cls, arguments, attributes)
            if cls is pydantic_core.ValidationError:
                return error
            if cls.__name__ == parts["type"] and message_of(error) == message:
                return error
            return _instantiate(_stand_in(cls, parts["type"], message), arguments, attributes)
    raise UnstorableValue(f"the stored {parts['type']} cannot be rebuilt")


def _arguments(error: BaseException) -> tuple[Any, ...]:
    if isinstance(error, pydantic_core.ValidationError):
        lines = [(line["type"], line["msg"], line["loc"]) for line in error.errors()]
        return error.title, lines
    if isinstance(error, OSError) and error.filename is not None:
        return error.errno, error.strerror, str(error.filename), None, error.filename2
    return error.args


def _attributes(error: BaseException) -> dict[str, Any]:
    slots = [name for cls in type(error).__mro__ for name in vars(cls).get("__slots__", ())]
    found = {name: getattr(error, name) for name in slots if hasattr(error, name)} | vars(error)
    ours = ("_attune", "__weakref__")
    return {name: value for name, value in found.items() if not name.startswith(ours)}


def _traceback(error: BaseException) -> str:
    text = getattr(error, _ORIGIN, None)
    if text is None:
        raised = error.__traceback__ is not None
        text = "".join(traceback.format_exception(error)) if raised else ""
    return storable(secrets.mask(text)[-TRACEBACK_LENGTH:])


def _candidates(names: list[str]) -> Iterator[type[BaseException]]:
    """The stored class and its bases, as far as this process has them."""
    for name in names:
        with suppress(UnstorableValue):
            cls = ("<locals>" in name and _newest(name, BaseException)) or classes.find(name)
            if issubclass(cls, BaseException):
                yield cls


def _newest(name: str, base: type) -> type | None:
    """A class defined inside a workflow is defined anew by each replay."""
    subclasses: list[type] = base.__subclasses__()
    for cls in reversed(subclasses):
        if f"{cls.__module__}:{cls.__qualname__}" == name and _ORIGIN not in vars(cls):
            return cls
        if found := _newest(name, cls):
            return found
    return None


def _instantiate(cls: Any, arguments: list[Any], attributes: dict[str, Any]) -> BaseException:
    if cls is pydantic_core.ValidationError:
        title, lines = arguments
        error: BaseException = cls.from_exception_data(
            title,
            [
                {"type": pydantic_core.PydanticCustomError(kind, text), "loc": at, "input": None}
                for kind, text, at in lines
            ],
            hide_input=True,
        )
    else:
        builtin = next(base for base in cls.__mro__ if base.__module__ == "builtins")
        error = builtin.__new__(cls, *arguments)
        try:
            builtin.__init__(error, *arguments)
        except TypeError:
            error.args = tuple(arguments)
    for name, value in attributes.items():
        with suppress(AttributeError):
            object.__setattr__(error, name, value)
    return error


def _stand_in(cls: type, name: str, message: str) -> type:
    """A subclass that has the stored name and message, for when `cls` would not show them."""
    members = {"__str__": lambda self: message, "__module__": cls.__module__, _ORIGIN: None}
    return type(name, (cls,), members)
