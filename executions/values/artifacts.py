"""Reads the columns that hold the address of an artifact in place of a large value."""

import json

from django.apps import apps

from executions import db
from executions.db.sql import chunks
from executions.errors import NotFound

_ADDRESS = '{"$":"artifact"'
#: SQLite limits the parameters of a query.
_AT_ONCE = 500


def size_of(column: str) -> int | None:
    return json.loads(column)["size"] if column.startswith(_ADDRESS) else None


def read(columns: list[str]) -> list[str]:
    """The text that each column stands for."""
    digests = {one: json.loads(one)["v"] for one in columns if one.startswith(_ADDRESS)}
    if not digests:
        return columns
    found: dict[str, str] = {}
    for some in chunks(list(digests.values()), _AT_ONCE):
        found |= _contents(list(some))
    if missing := set(digests.values()) - found.keys():
        raise NotFound(f"the artifact {min(missing)} is missing")
    return [found[digests[one]] if one in digests else one for one in columns]


def _contents(digests: list[str]) -> dict[str, str]:
    rows = apps.get_model("attune_executions", "Artifact").objects.filter(sha256__in=digests)
    return db.read(lambda: dict(rows.values_list("sha256", "content")))
