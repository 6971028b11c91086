"""These are the binary operators, other than `and` and `or`."""

import math
import operator
from collections.abc import Callable
from typing import Any

from workflows.graph.expressions.data import (
    ExpressionError,
    compare,
    contains,
    described,
    equal,
    type_of,
)

MAX_INTEGER_BITS = 128


def apply(symbol: str, left: Any, right: Any) -> Any:
    if test := _TESTS.get(symbol):
        return test(left, right)
    kinds = {type_of(left), type_of(right)}
    if symbol == "+" and kinds in ({"string"}, {"array"}):
        return left + right
    if kinds != {"number"}:
        raise ExpressionError(f"{symbol} does not apply to {described(left, right)}")
    if symbol in "/%" and right == 0:
        raise ExpressionError("it divides by zero")
    return in_range(_ARITHMETIC[symbol](left, right))


def in_range(number: float) -> float:
    fits = (
        number.bit_length() <= MAX_INTEGER_BITS
        if isinstance(number, int)
        else math.isfinite(number)
    )
    if not fits:
        raise ExpressionError("a number is out of range")
    return number


def _divide(left: float, right: float) -> float:
    is_exact = isinstance(left, int) and isinstance(right, int) and left % right == 0
    return left // right if is_exact else left / right


def _remainder(left: float, right: float) -> float:
    size = abs(left) % abs(right)
    return -size if left < 0 else size


_TESTS: dict[str, Callable[[Any, Any], bool]] = {
    "==": equal,
    "!=": lambda left, right: not equal(left, right),
    "<": lambda left, right: compare(left, right) < 0,
    "<=": lambda left, right: compare(left, right) <= 0,
    ">": lambda left, right: compare(left, right) > 0,
    ">=": lambda left, right: compare(left, right) >= 0,
    "within": lambda left, right: contains(right, left),
    "outside": lambda left, right: not contains(right, left),
}

_ARITHMETIC: dict[str, Callable[[float, float], float]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": _divide,
    "%": _remainder,
}
