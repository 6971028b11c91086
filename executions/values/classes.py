"""Names classes in stored values, and finds them again."""

import importlib
from functools import reduce
from typing import Any
from weakref import WeakValueDictionary

from executions.errors import UnstorableValue

#: Classes that cannot be imported, such as those defined in a function, are found here.
_seen: WeakValueDictionary[str, type] = WeakValueDictionary()


def name_of(cls: type) -> str:
    name = f"{cls.__module__}:{cls.__qualname__}"
    _seen[name] = cls
    return name


def find(name: str) -> Any:
    module, _, qualname = name.partition(":")
    try:
        if "<locals>" not in qualname:
            found = reduce(getattr, qualname.split("."), importlib.import_module(module))
            if isinstance(found, type):
                return found
    except (ImportError, AttributeError):
        pass
    if seen := _seen.get(name):
        return seen
    if "[" in qualname:  # a generic Pydantic model, which its origin can stand in for
        return find(name.partition("[")[0])
    raise UnstorableValue(f"a stored value needs the class {module}.{qualname}, which is not here")
