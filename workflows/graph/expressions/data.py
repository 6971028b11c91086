"""Expressions work on JSON's values, by the rules in this module."""

import json
from collections.abc import Hashable, Mapping
from typing import Any

from executions.conf import conf
from executions.errors import AttuneError

#: What one element of an array or object counts as, towards the size limit.
ELEMENT_BYTES = 8


class ExpressionError(AttuneError):
    """An expression cannot be parsed or evaluated."""


class Aliased(dict[str, Any]):
    """An object with more keys that can be read, but are not listed or copied."""

    aliases: Mapping[str, Any]


class AliasedText(str):
    """A string that also has keys."""

    aliases: Mapping[str, Any]


class Budget:
    """Bounds how much data one template may build."""

    def __init__(self) -> None:
        self._left = conf().MAX_VALUE_BYTES

    def check(self, size: int) -> None:
        if size > self._left:
            raise ExpressionError(
                f"it builds more than {conf().MAX_VALUE_BYTES:,} bytes of data (MAX_VALUE_BYTES)"
            )

    def spend(self, value: Any) -> Any:
        pending = [value]
        while pending:
            part, size = pending.pop(), 0
            if isinstance(part, str):
                size = len(part)
            elif isinstance(part, list | Mapping):
                size = len(part) * ELEMENT_BYTES
                pending.extend(part if isinstance(part, list) else part.values())
            self.check(size)
            self._left -= size
        return value


def type_of(value: Any) -> str:
    match value:
        case None:
            return "null"
        case bool():
            return "bool"
        case int() | float():
            return "number"
        case str():
            return "string"
        case list():
            return "array"
    return "object"


def described(*values: Any) -> str:
    """Their types, for a message. The values themselves may be large or secret."""
    articles = {"null": "", "array": "an ", "object": "an "}
    return " and ".join(articles.get(name, "a ") + name for name in map(type_of, values))


def plain(value: Any) -> Any:
    """A copy made of the built-in types alone, which can be stored."""
    if isinstance(value, str):
        return str(value)
    if isinstance(value, list):
        return [plain(item) for item in value]
    if isinstance(value, Mapping):
        return {key: plain(item) for key, item in value.items()}
    return value


def text_of(value: Any) -> str:
    if isinstance(value, str):
        return str(value)
    return json.dumps(plain(value), ensure_ascii=False, separators=(",", ":"))


def identity(value: Any) -> Hashable:
    """The same for equal values: 3 equals 3.0, but true does not equal 1."""
    if isinstance(value, list):
        return "array", tuple(map(identity, value))
    if isinstance(value, Mapping):
        return "object", frozenset((key, identity(item)) for key, item in value.items())
    return type_of(value), value


def equal(left: Any, right: Any) -> bool:
    return type_of(left) == type_of(right) and left == right and identity(left) == identity(right)


def compare(left: Any, right: Any) -> int:
    kinds = {type_of(left), type_of(right)}
    if kinds == {"array"}:
        return next(filter(None, map(compare, left, right)), len(left) - len(right))
    if kinds not in ({"number"}, {"string"}):
        raise ExpressionError(f"{described(left, right)} cannot be put in order")
    return int(left > right) - int(left < right)


def contains(whole: Any, part: Any) -> bool:
    if isinstance(whole, list):
        return any(equal(item, part) for item in whole)
    if isinstance(whole, str | Mapping) and isinstance(part, str):
        return part in whole
    raise ExpressionError(f"{described(part)} cannot be looked for in {described(whole)}")
