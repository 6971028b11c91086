"""These are all the functions that an expression may call."""

import math
from collections.abc import Callable
from decimal import ROUND_HALF_UP, Decimal
from functools import cmp_to_key
from typing import Any

from executions.values import secrets
from workflows.graph.expressions import data
from workflows.graph.expressions.data import Budget, ExpressionError, described, type_of
from workflows.graph.expressions.operators import in_range
from workflows.schemas import patterns
from workflows.schemas.spelling import suggestion

MAX_RANGE = 1_000_000

#: These take no arguments and describe the task that has just ended, so the scope supplies them.
OUTCOMES = ("result", "succeeded", "failed", "timed_out", "cancelled")


def check_call(name: str, count: int) -> None:
    if name not in _FUNCTIONS and name not in OUTCOMES:
        known = [*_FUNCTIONS, *OUTCOMES]
        raise ExpressionError(f"there is no function {name}(){suggestion(name, known)}")
    kinds = _FUNCTIONS[name][0].split() if name in _FUNCTIONS else []
    least = sum(not kind.endswith("?") for kind in kinds)
    if not least <= count <= len(kinds):
        wanted = f"{least} or {len(kinds)}" if least < len(kinds) else least
        plural = "" if wanted == 1 else "s"
        raise ExpressionError(f"{name}() takes {wanted} argument{plural}, not {count}")


def call(name: str, arguments: list[Any], budget: Budget) -> Any:
    kinds, function = _FUNCTIONS[name]
    for position, (kind, given) in enumerate(zip(kinds.split(), arguments, strict=False), 1):
        allowed = kind.rstrip("?").split("|")
        is_integer = "integer" in allowed and type(given) is int
        if not (is_integer or "any" in allowed or type_of(given) in allowed):
            raise ExpressionError(
                f"argument {position} of {name}() must be of type {' or '.join(allowed)}, "
                f"not {described(given)}"
            )
    if name in _GROWTH:
        budget.check(_GROWTH[name](*arguments))
    return budget.spend(function(*arguments))


def _number(value: Any) -> float:
    try:
        return in_range(value if type_of(value) == "number" else float(value))
    except ValueError:
        raise ExpressionError(f"{secrets.mask(value)[:40]!r} is not a number") from None


def _int(value: Any) -> float:
    try:
        return in_range(int(value))
    except ValueError:
        return in_range(int(_number(value)))


def _sum(items: list[Any]) -> float:
    for item in items:
        if type_of(item) != "number":
            raise ExpressionError(f"sum() adds numbers, not {described(item)}")
    return in_range(sum(items))


def _keeping_secrets(change: Callable[[Any], Any]) -> Callable[[Any], Any]:
    """A secret in other letters is a secret still."""

    def changed(value: Any) -> Any:
        if isinstance(value, str):
            secrets.learn([change(secret) for secret in secrets.within(value)])
        return change(value)

    return changed


def _match(pattern: str, text: str) -> bool:
    try:
        return patterns.search(pattern, text)
    except patterns.BadPattern as error:
        raise ExpressionError(str(error)) from None


def _range(first: int, second: int | None = None) -> list[int]:
    start, end = (0, first) if second is None else (first, second)
    if end - start > MAX_RANGE:
        raise ExpressionError(f"range() gives at most {MAX_RANGE:,} numbers")
    return list(range(start, end))


def _slice(whole: Any, start: int, end: int = -1) -> Any:
    return whole[len(whole) if start < 0 else start : len(whole) if end < 0 else end]


def _index_of(whole: Any, part: Any) -> int:
    if isinstance(whole, str):
        return whole.find(part) if data.contains(whole, part) else -1
    return next((index for index, item in enumerate(whole) if data.equal(item, part)), -1)


def _count(whole: Any, part: Any) -> int:
    if isinstance(whole, str):
        return whole.count(part) if data.contains(whole, part) else 0
    return sum(data.equal(item, part) for item in whole)


def _unique(items: list[Any]) -> list[Any]:
    first: dict[Any, Any] = {}
    for item in items:
        first.setdefault(data.identity(item), item)
    return list(first.values())


def _flat(items: list[Any]) -> list[Any]:
    return [one for item in items for one in (item if isinstance(item, list) else [item])]


def chunks(items: list[Any], size: int) -> list[list[Any]]:
    if size < 1:
        raise ExpressionError("chunks() needs a size of 1 or more")
    return [items[start : start + size] for start in range(0, len(items), size)]


def _length(value: Any) -> int:
    return len(value.encode(errors="replace") if isinstance(value, str) else value)


_IN_ORDER = cmp_to_key(data.compare)

#: Name: (the types of its arguments, where ? marks an optional one; what it does).
_FUNCTIONS: dict[str, tuple[str, Callable[..., Any]]] = {
    "string": ("any", data.text_of),
    "number": ("number|string|bool", _number),
    "int": ("number|string|bool", _int),
    "bool": ("any", bool),
    "type_of": ("any", type_of),
    "length": ("string|array|object", _length),
    "keys": ("object", sorted),
    "values": ("object", lambda whole: [whole[key] for key in sorted(whole)]),
    "abs": ("number", abs),
    "floor": ("number", math.floor),
    "ceil": ("number", math.ceil),
    "round": ("number", lambda number: int(Decimal(number).to_integral_value(ROUND_HALF_UP))),
    "min": ("number|string number|string", lambda *both: min(both, key=_IN_ORDER)),
    "max": ("number|string number|string", lambda *both: max(both, key=_IN_ORDER)),
    "sum": ("array", _sum),
    "lower": ("string", _keeping_secrets(str.lower)),
    "upper": ("string", _keeping_secrets(str.upper)),
    "trim": ("string", _keeping_secrets(str.strip)),
    "split": ("string string", lambda text, gap: text.split(gap) if gap else list(text)),
    "join": ("array string", lambda items, gap: gap.join(map(data.text_of, items))),
    "replace": ("string string string", str.replace),
    "starts_with": ("string string", str.startswith),
    "ends_with": ("string string", str.endswith),
    "match": ("string string", _match),
    "contains": ("string|array|object any", data.contains),
    "reversed": ("string|array", _keeping_secrets(lambda whole: whole[::-1])),
    "sort": ("array", lambda items: sorted(items, key=_IN_ORDER)),
    "unique": ("array", _unique),
    "flat": ("array", _flat),
    "zip": ("array array", lambda *both: [list(pair) for pair in zip(*both, strict=False)]),
    "range": ("integer integer?", _range),
    "slice": ("string|array integer integer?", _slice),
    "index_of": ("string|array any", _index_of),
    "count": ("string|array any", _count),
    "merge": ("object object", lambda left, right: {**left, **right}),
    "chunks": ("array integer", chunks),
}

#: How large a result can be, for those that could exhaust memory before it is measured.
_GROWTH: dict[str, Callable[..., int]] = {
    "split": lambda text, gap: text.count(gap) * data.ELEMENT_BYTES,
    "join": lambda items, gap: len(items) * len(gap),
    "replace": lambda text, old, new: text.count(old) * len(new),
}
