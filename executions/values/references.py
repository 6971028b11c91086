"""Lets a parent's history refer to a child's result, and keep no copy of it.

An execution that has completed never changes, and a tree is pruned as a whole, so a reference
to one in the same tree is good for as long as the step that holds it.
"""

import json
import re
from collections.abc import Iterable, Mapping
from typing import Any

from django.apps import apps

from executions import db
from executions.db.querysets import Among
from executions.errors import NotFound
from executions.values import artifacts

#: A result that is no longer than this is copied, since a reference would save next to nothing.
COPIED_UP_TO = 64

# No other stored text has this: a string escapes its quotes, and a dict with a "$" is tagged.
_MARK = '{"$":"result",'
_REFERENCE = re.compile(r'\{"\$":"result","v":(\d+),"size":(\d+)\}')


def to_result(execution_id: int, stored: str) -> str:
    """What stands for the result of a completed execution. `stored` is its column."""
    if len(stored) <= COPIED_UP_TO:
        return stored
    size = artifacts.size_of(stored) or len(stored.encode())
    return f'{_MARK}"v":{execution_id},"size":{size}}}'


def as_list(texts: Iterable[str]) -> str:
    """Stored values as one list. Each has been held to the limit, and the list is not."""
    return f"[{','.join(texts)}]"


def as_dict(texts: Mapping[str, str]) -> str:
    if "$" in texts:
        pairs = as_list(as_list((json.dumps(name), text)) for name, text in texts.items())
        return f'{{"$":"dict","v":{pairs}}}'
    return "{" + ",".join(f"{json.dumps(name)}:{text}" for name, text in texts.items()) + "}"


def within(text: str | None) -> bool:
    return text is not None and _MARK in text


def growth(text: str) -> int:
    """By how many bytes `expand` would lengthen the text."""
    found = _REFERENCE.finditer(text) if within(text) else ()
    return sum(int(one[2]) - len(one[0]) for one in found)


def expand(texts: list[str]) -> list[str]:
    """The texts with the results that they refer to, in a bounded number of queries."""
    ids = {int(one[1]) for text in texts for one in _REFERENCE.finditer(text)}
    executions = apps.get_model("attune_executions", "Execution").objects
    rows = executions.filter(Among("id", list(ids))).values_list("id", "stored_result")
    columns: dict[int, Any] = db.read(lambda: dict(rows.all()))
    if missing := ids - columns.keys():
        raise NotFound(f"the result of #{min(missing)} is missing")
    results = dict(zip(columns, artifacts.read(list(columns.values())), strict=True))
    return [_REFERENCE.sub(lambda one: results[int(one[1])], text) for text in texts]
