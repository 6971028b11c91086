"""Reads and writes an object's own attributes, past its properties and its `__setattr__`."""

from collections.abc import Iterator
from contextlib import suppress
from types import MemberDescriptorType
from typing import Any

from executions.values import classes
from executions.values.tags import MISSING, Decodes, Encodes

#: Attributes that begin with this are our own notes on an object.
OURS = "_attune"


def read(instance: object) -> dict[str, Any]:
    found = {}
    for name, slot in _slots(type(instance)):
        with suppress(AttributeError):
            found[name] = slot.__get__(instance)
    found |= _dictionary(instance) or {}
    return {name: value for name, value in found.items() if not str(name).startswith(OURS)}


def put(instance: object, name: str, value: Any) -> None:
    """An attribute for which the class has no room any more is dropped."""
    slot = getattr(type(instance), name, None) if _has_slots(type(instance)) else None
    if isinstance(slot, MemberDescriptorType):
        slot.__set__(instance, value)
    elif (dictionary := _dictionary(instance)) is not None:
        dictionary[name] = value


def drop(instance: object, name: str) -> None:
    if name in (dictionary := _dictionary(instance) or {}):
        del dictionary[name]
    else:
        with suppress(AttributeError):
            object.__delattr__(instance, name)


def blank(cls: type) -> Any:
    """An instance for which none of the class's own code has run."""
    builtin: Any = next(base for base in cls.__mro__ if not classes.is_python(base))
    return builtin.__new__(cls)


def is_cache(instance: object, name: Any) -> bool:
    """Whether the object can do without it: it is private, or a `cached_property` makes it."""
    if not isinstance(name, str):
        return False
    if name.startswith("_"):
        return True
    maker = next((vars(cls)[name] for cls in type(instance).__mro__ if name in vars(cls)), None)
    return hasattr(maker, "__get__") and not isinstance(maker, MemberDescriptorType)


def encode_storable(encoder: Encodes, found: dict[str, Any]) -> dict[str, Any]:
    encoded = {name: encoder.optional(value) for name, value in found.items()}
    return {name: data for name, data in encoded.items() if data is not MISSING}


def restore(decoder: Decodes, instance: object, stored: Any) -> None:
    for name, data in decoder.keyed(stored).items():
        put(instance, name, decoder.decode(data))


def _has_slots(cls: type) -> bool:
    return hasattr(cls, "__slots__")


def _slots(cls: type) -> Iterator[tuple[str, MemberDescriptorType]]:
    for base in cls.__mro__ if _has_slots(cls) else ():
        if vars(base).get("__slots__"):
            for name, member in list(vars(base).items()):
                if isinstance(member, MemberDescriptorType):
                    yield name, member


def _dictionary(instance: object) -> dict[str, Any] | None:
    try:
        dictionary: dict[str, Any] = object.__getattribute__(instance, "__dict__")
    except AttributeError:
        return None
    return dictionary
