"""Compares stored arguments with live ones, as today's classes read them.

A fingerprint changes when a class gains or loses a field, or moves. The call is the same for all
that, so where fingerprints differ, this has the last word.
"""

import json
from itertools import zip_longest
from typing import Any, NamedTuple, TypeVar

from executions.text import storable
from executions.values import secrets, storage
from executions.values.decoding import Decoder
from executions.values.display import simplify
from executions.values.encoding import CallIdentity
from executions.values.tags import MISSING, Encoded, tag

T = TypeVar("T")

SHOWN_LENGTH = 80

_ANYTHING = tag("anything", None)
_HAVE_FIELDS = ("dataclass", "pydantic", "model", "namespace")
_HAVE_ITEMS = ("tuple", "namedtuple", "registered", "validated", "expression", "dict")
_TYPE_NAMES = {"decimal": "Decimal", "uuid": "UUID", "text": "str", "error": "exception"}


class Difference(NamedTuple):
    #: Such as `order.lines[2]`.
    where: str
    #: In words, which are never the same for the two.
    recorded: str
    actual: str


def read(stored: str) -> Any:
    """Stored arguments, for `first_difference`. Raises what loading them would."""
    return _Tolerant().decode(json.loads(storage.content(stored)))


def first_difference(recorded: Any, actual: Any) -> Difference | None:
    found = _differ(CallIdentity().encode(recorded), CallIdentity().encode(actual), "")
    if found is None:
        return None
    where, old, new = found
    return Difference(secrets.mask(where.removeprefix(".")), *_told_apart(old, new))


class _Tolerant(Decoder):
    def fresh_default(self, value: T) -> T:
        """A factory such as `uuid4` gives another value each time, so any value matches."""
        is_empty = type(value) in (list, dict, set) and not value
        return value if is_empty else Encoded(_ANYTHING)  # type: ignore[return-value]


def _differ(old: Any, new: Any, where: str) -> tuple[str, Any, Any] | None:
    if old == _ANYTHING:
        return None
    if type(old) is not type(new):
        return where, old, new
    if type(old) is list:
        old, new = (dict(enumerate(items)) for items in (old, new))
        return _differ_inside(old, new, where, "[{}]")
    if type(old) is not dict:
        return None if repr(old) == repr(new) else (where, old, new)
    kind = old.get("$")
    if (kind, old.get("cls") if kind else None) != (new.get("$"), new.get("cls") if kind else None):
        return where, old, new
    if kind is None:
        return _differ_inside(old, new, where, "[{!r}]" if where else "{}")
    if kind == "dict":
        old, new = ({json.dumps(key): item for key, item in one["v"]} for one in (old, new))
        return _differ_inside(old, new, where, "[{}]")
    if kind in _HAVE_FIELDS and _has_fields(old) and _has_fields(new):
        return _differ_inside(old["v"], new["v"], where, ".{}")
    if kind in (*_HAVE_FIELDS, *_HAVE_ITEMS) and kind != "model":
        return _differ(old["v"], new["v"], where)
    return None if json.dumps(old) == json.dumps(new) else (where, old, new)


def _has_fields(data: Any) -> bool:
    return type(data["v"]) is dict and "$" not in data["v"]


def _differ_inside(old: Any, new: Any, where: str, form: str) -> tuple[str, Any, Any] | None:
    for key in old | new:
        one, other = old.get(key, MISSING), new.get(key, MISSING)
        if found := _differ(one, other, where + form.format(key)):
            return found
    return None


def _told_apart(old: Any, new: Any) -> tuple[str, str]:
    one, other = _shown(old), _shown(new)
    if one == other:
        one, other = f"{one} ({_type_of(old)})", f"{other} ({_type_of(new)})"
    if one == other:
        return one, f"{other} with another value"
    pairs = enumerate(zip_longest(one, other))
    start = max(next(place for place, (a, b) in pairs if a != b) - SHOWN_LENGTH // 2, 0)
    lead = "…" if start else ""
    return storable(lead + one[start:], SHOWN_LENGTH), storable(lead + other[start:], SHOWN_LENGTH)


def _shown(data: Any) -> str:
    if data is MISSING:
        return "absent"
    kind = data.get("$") if type(data) is dict else None
    if kind == "error":
        return secrets.mask("{}({!r})".format(*Decoder().decode(data["v"])))
    if kind == "model" and not _has_fields(data):
        return f"{data['cls']} {_shown(data['v'])}"
    return secrets.mask(json.dumps(simplify(_without_errors(data))))


def _without_errors(data: Any) -> Any:
    """An exception's identity has another shape than the stored one that `simplify` knows."""
    if type(data) is list:
        return [_without_errors(item) for item in data]
    if type(data) is not dict:
        return data
    if data.get("$") == "error":
        return _shown(data)
    return {key: _without_errors(item) for key, item in data.items()}


def _type_of(data: Any) -> str:
    if type(data) is not dict or "$" not in data:
        return type(data).__name__
    more = f" in {data['zone']}" if "zone" in data else ""
    return str(data.get("cls", _TYPE_NAMES.get(data["$"], data["$"]))).replace(":", ".") + more
