"""Classes are stored by name. This module gives the names, and finds the classes again."""

import importlib
import sys
from functools import reduce
from types import BuiltinFunctionType, FrameType
from typing import Any
from weakref import WeakValueDictionary

from executions.errors import UnstorableValue

_HEAP_TYPE, _IMMUTABLE_TYPE = 1 << 9, 1 << 8

_fixed: dict[str, type] = {}
_fixed_names: dict[type, str] = {}
#: The latest class that this process stored under each name, for those that cannot be imported.
_seen: WeakValueDictionary[str, type] = WeakValueDictionary()


def path_of(cls: type) -> str:
    return f"{cls.__module__}:{cls.__qualname__}"


def in_words(cls: type) -> str:
    return path_of(cls).removeprefix("builtins:").replace(":", ".")


def fix_name(cls: type, name: str) -> None:
    """Store the class under this name from now on, wherever it is defined."""
    if (other := _fixed.get(name)) and path_of(other) != path_of(cls):
        raise ValueError(f"the name {name!r} is taken by {in_words(other)}")
    _fixed[name], _fixed_names[cls] = cls, name


def name_of(cls: type) -> str:
    name = _fixed_names.get(cls) or path_of(cls)
    _seen[name] = cls
    return name


def find(name: str, base: type = object) -> Any:
    """The class that is stored as `name`. One that cannot be imported is sought below `base`."""
    if found := imported(name) or defined_by_caller(name) or _seen.get(name):
        return found
    if "[" in name:  # a generic Pydantic model, which its origin can stand in for
        return find(name.partition("[")[0], base)
    for found in reversed(alive(name, base)):
        return found
    raise UnstorableValue(
        f"a stored value needs the class {name.replace(':', '.')}, which is not here. If it has "
        "moved, import it at its old path too"
    )


def find_as(name: str, base: type) -> Any:
    cls = find(name, base)
    if not issubclass(cls, base):
        raise UnstorableValue(f"{name} was stored as a {base.__name__}, and is not one now")
    return cls


def imported(name: str) -> type | None:
    if name in _fixed:
        return _fixed[name]
    module, _, qualname = name.partition(":")
    if "<locals>" in qualname or not qualname:
        return None
    try:
        found = reduce(getattr, qualname.split("."), importlib.import_module(module))
    except (ImportError, AttributeError):
        return None
    return found if isinstance(found, type) else None


def defined_by_caller(name: str) -> type | None:
    """A class that is defined inside a workflow is defined anew by each replay."""
    function, _, local = name.partition(":")[2].rpartition(".<locals>.")
    frame: FrameType | None = sys._getframe(1) if function else None
    while frame is not None:
        if frame.f_code.co_qualname == function:
            found = frame.f_locals.get(local)
            if isinstance(found, type) and path_of(found) == name:
                return found
        frame = frame.f_back
    return None


def last_stored(name: str) -> type | None:
    return _seen.get(name)


def alive(name: str, base: type) -> list[type]:
    """This process's subclasses of `base` that have this path. Siblings come oldest first."""
    short = name.partition(":")[2]
    return [cls for cls in below(base) if cls.__qualname__ == short and path_of(cls) == name]


def is_python(cls: type) -> bool:
    """Whether it is written in Python, so that it can be changed and has no hidden state."""
    is_mutable = cls.__flags__ & (_HEAP_TYPE | _IMMUTABLE_TYPE) == _HEAP_TYPE
    return is_mutable and not isinstance(vars(cls).get("__new__"), BuiltinFunctionType)


def below(base: type) -> list[type]:
    found: dict[int, type] = {}
    line = [base]
    for cls in line:
        subclasses: list[type] = type.__subclasses__(cls)
        new = {id(one): one for one in subclasses if id(one) not in found}
        found |= new
        line += new.values()
    return line[1:]
