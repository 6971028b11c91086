"""Chooses the class of a rebuilt exception, so that the same `except` clauses match as at first.

Where the class itself cannot serve, a subclass made for the purpose stands in for it.
"""

from collections.abc import Iterator
from contextlib import suppress
from typing import Any
from weakref import WeakSet

from executions.values import attributes, classes

#: A stand-in keeps the stored names of the classes that it stands for under this name.
_STANDS_FOR = f"{attributes.OURS}_classes"

_watched: WeakSet[type] = WeakSet()


def names_of(cls: type) -> list[str]:
    """The class and its bases, nearest first."""
    if _STANDS_FOR in vars(cls):
        return list(vars(cls)[_STANDS_FOR])
    return [classes.name_of(base) for base in cls.__mro__ if issubclass(base, BaseException)]


def newer_namesakes(cls: type) -> int:
    """Tells apart the classes that one function made, which all have the same path."""
    if "<locals>" not in cls.__qualname__ or _STANDS_FOR in vars(cls):
        return 0
    return _namesakes(classes.path_of(cls))[::-1].index(cls)


def candidates(names: list[str], newer: int) -> Iterator[tuple[type[BaseException], bool]]:
    """The stored class and its bases, as far as this process has them, and which is the first."""
    for name in names:
        cls = classes.imported(name) or classes.defined_by_caller(name)
        if cls is None and (found := _namesakes(name)):
            if "<locals>" in name:
                cls = found[-1 - min(newer if name == names[0] else 0, len(found) - 1)]
            elif found == [classes.last_stored(name)]:
                cls = found[0]
        if cls is not None and issubclass(cls, BaseException):
            yield cls, name == names[0]


def make(base: type, name: str, message: str, names: list[str]) -> type:
    """A subclass of `base` that has the stored name and message."""
    members = {
        "__str__": lambda self: message,
        "__module__": base.__module__,
        "__slots__": (),
        _STANDS_FOR: names,
    }
    cls: type = type(base)(name, (base,), members)
    known = {classes.path_of(one) for one in base.__mro__}
    if unknown := [one for one in names if one not in known and not classes.imported(one)]:
        for namesake in (found for one in unknown for found in _namesakes(one)):
            _adopt(cls, namesake)
        _watch(base)
    return cls


def _namesakes(name: str) -> list[type]:
    return [cls for cls in classes.alive(name, BaseException) if _STANDS_FOR not in vars(cls)]


def _adopt(stand_in: type, base: type) -> None:
    others = (one for one in stand_in.__bases__ if not issubclass(base, one))
    with suppress(TypeError):  # their layouts do not go together
        stand_in.__bases__ = (base, *others)


def _watch(base: Any) -> None:
    """Have stand-ins inherit from the classes they stand for, as soon as a library makes those.

    In `except client.exceptions.NoSuchKey`, botocore makes the class only when Python evaluates
    the clause, which is after the exception has been rebuilt and raised.
    """
    if base in _watched or not classes.is_python(base):
        return
    _watched.add(base)
    own = vars(base).get("__init_subclass__")

    def on_subclass(cls: type, /, **options: Any) -> None:
        inherited: Any = super(base, cls)
        (own.__get__(None, cls) if own else inherited.__init_subclass__)(**options)
        if _STANDS_FOR not in vars(cls):
            for other in classes.below(base):
                if classes.path_of(cls) in vars(other).get(_STANDS_FOR, ()):
                    _adopt(other, cls)

    base.__init_subclass__ = classmethod(on_subclass)
