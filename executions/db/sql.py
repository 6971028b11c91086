"""Runs one hand-written statement on either database.

In a statement, `:name` is a parameter, `IN :name` takes a list, and `[[...]]` is for
PostgreSQL alone: SQLite needs no row locks, because it has one writer at a time.
"""

import json
import re
from collections.abc import Callable, Iterator, Sequence
from datetime import datetime
from functools import lru_cache
from typing import Any

from django.db import connections

from executions.fields import from_database, to_sqlite

Row = tuple[Any, ...]

# Keeps a statement's parameters well under SQLite's limit of 32,766.
_ROWS_AT_ONCE = 500


class Statement:
    def __init__(self, text: str) -> None:
        self._text = " ".join(text.split())

    def __call__(self, **parameters: Any) -> list[Row]:
        connection = connections["default"]
        text, names = _compile(self._text, connection.vendor)
        return _execute(connection, text, [parameters[name] for name in names])


class RowsStatement:
    """A statement over many rows, which stand at `{rows}` as `column1`, `column2` and so on.

    `types` names the columns' PostgreSQL types, which it cannot infer from a NULL.
    """

    def __init__(self, text: str, types: Sequence[str] = ()) -> None:
        self._text = " ".join(text.split())
        self._types = tuple(types)

    def __call__(self, rows: Sequence[Sequence[Any]]) -> list[Row]:
        connection = connections["default"]
        returned: list[Row] = []
        for chunk in chunks(rows, _ROWS_AT_ONCE):
            text = _expand(self._text, connection.vendor, self._types, len(chunk[0]), len(chunk))
            returned += _execute(connection, text, [cell for row in chunk for cell in row])
        return returned


def chunks(items: Sequence[Any], size: int = 5_000) -> Iterator[Sequence[Any]]:
    return (items[start : start + size] for start in range(0, len(items), size))


def among(ids: list[int]) -> tuple[str, list[Any]]:
    """A subquery that yields `ids`, with its one parameter."""
    if on_postgresql():
        return "SELECT unnest(%s::bigint[])", [f"{{{','.join(map(str, ids))}}}"]
    return "SELECT value FROM json_each(%s)", [json.dumps(ids)]


def moment(value: datetime | str | None) -> datetime | None:
    """A time that a hand-written statement returned."""
    return None if value is None else from_database(value, connections["default"].vendor)


def on_postgresql() -> bool:
    return connections["default"].vendor == "postgresql"


@lru_cache(maxsize=256)
def _compile(text: str, vendor: str) -> tuple[str, tuple[str, ...]]:
    postgresql = vendor == "postgresql"
    text = re.sub(r"\[\[(.*?)\]\]", r"\1" if postgresql else "", text)
    among = r"= ANY(\1)" if postgresql else r"IN (SELECT value FROM json_each(\1))"
    text = re.sub(r"IN (:\w+)", among, text)
    parameter = re.compile(r"(?<!:):(\w+)")
    return parameter.sub("%s", text), tuple(parameter.findall(text))


@lru_cache(maxsize=256)
def _expand(text: str, vendor: str, types: tuple[str, ...], width: int, count: int) -> str:
    rows = [f"({','.join(['%s'] * width)})"] * count
    if types and vendor == "postgresql":
        rows[0] = f"({','.join(f'%s::{name}' for name in types)})"
    return _compile(text, vendor)[0].replace("{rows}", "VALUES " + ",".join(rows))


_FOR_SQLITE: dict[type, Callable[[Any], Any]] = {datetime: to_sqlite, list: json.dumps}


def _execute(connection: Any, text: str, parameters: list[Any]) -> list[Row]:
    if connection.vendor == "sqlite":
        adapters = _FOR_SQLITE
        parameters = [adapters[type(p)](p) if type(p) in adapters else p for p in parameters]
    with connection.cursor() as cursor:
        cursor.execute(text, parameters)
        returns = text.startswith(("SELECT", "WITH")) or "RETURNING" in text
        rows: list[Row] = cursor.fetchall() if returns else []
        return rows
