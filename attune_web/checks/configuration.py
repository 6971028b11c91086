"""Checks of the ATTUNE settings dict."""

import math
import os
from collections.abc import Collection, Iterator
from difflib import get_close_matches
from types import NoneType, UnionType
from typing import Any, get_args, get_origin, get_type_hints

from django.conf import settings
from django.core.checks import CheckMessage, Error, Warning
from django.utils.functional import Promise

from attune_web.site import environment
from executions.conf import KEYS, Settings

MAY_BE_ZERO = ("SHUTDOWN_SECONDS", "LINGER_SECONDS", "RETENTION_DAYS", "MAX_LOG_LINES")

_WORDS = {
    bool: "True or False",
    int: "a whole number",
    float: "a number",
    str: "a string",
    NoneType: "None",
}


def problems() -> Iterator[CheckMessage]:
    given = getattr(settings, "ATTUNE", {})
    if not isinstance(given, dict):
        yield Error(f"ATTUNE must be a dict, not {type(given).__name__}.", id="attune.E003")
        return
    hints = get_type_hints(Settings)
    for key, value in given.items():
        if key not in KEYS:
            yield Error(f"ATTUNE has no key {key!r}.", hint=_nearest(key, KEYS), id="attune.E003")
        elif expected := _unmet(key, hints[key], value):
            yield Error(f"ATTUNE[{key!r}] must be {expected}, not {value!r}.", id="attune.E004")
    if settings.SETTINGS_MODULE == "attune_web.settings":
        yield from _misspelt_variables()


def _unmet(key: str, hint: Any, value: Any) -> str | None:
    choices = get_args(hint) if isinstance(hint, UnionType) else (hint,)
    types = [get_origin(choice) or choice for choice in choices]
    is_number = isinstance(value, int | float) and not isinstance(value, bool)
    if not (type(value) in types or (is_number and float in types) or _is_text(value, types)):
        return " or ".join(_WORDS.get(one, f"a {one.__name__}") for one in types)
    if is_number and key in MAY_BE_ZERO:
        return None if 0 <= value < math.inf else "0 or more"
    return "more than 0" if is_number and not 0 < value < math.inf else None


def _is_text(value: Any, types: list[type]) -> bool:
    return str in types and isinstance(value, str | Promise)


def _misspelt_variables() -> Iterator[CheckMessage]:
    known = KEYS.union(environment.NAMES)
    for variable in os.environ:
        name = variable.removeprefix("ATTUNE_")
        is_unknown = name != variable and name not in known and not name.startswith("TEST_")
        if is_unknown and (hint := _nearest(name, known, "ATTUNE_")):
            yield Warning(f"Nothing reads the variable {variable}.", hint=hint, id="attune.W001")


def _nearest(name: object, known: Collection[str], prefix: str = "") -> str | None:
    near = get_close_matches(str(name).upper(), known, 1)
    return f"Did you mean {prefix}{near[0]}?" if near else None
