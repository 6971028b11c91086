"""A `Statement` runs one piece of hand-written SQL on either database.

docs/database.md explains the notation.
"""

import itertools
import json
import re
from collections.abc import Callable, Iterator, Sequence
from datetime import datetime
from functools import lru_cache
from typing import Any, Generic, TypeVar, get_args, get_type_hints

from django.db import connections

from executions.fields import from_database, to_sqlite

Row = tuple[Any, ...]
R = TypeVar("R", bound=Row)

# Each count of rows is a statement to prepare, and a long one costs more to plan than it saves.
_ROWS_AT_ONCE = 32


class _Text:
    """The base of all statements. With `for_effect`, no rows are fetched, to save a round trip."""

    def __init__(self, text: str, for_effect: bool = False) -> None:
        self._text = " ".join(text.split())
        returns = self._text.startswith(("SELECT", "WITH")) or "RETURNING" in self._text
        self._wanted = returns and not for_effect

    def _execute(self, connection: Any, text: str, parameters: list[Any]) -> list[Row]:
        if connection.vendor == "sqlite":
            adapt = _FOR_SQLITE
            parameters = [adapt[type(p)](p) if type(p) in adapt else p for p in parameters]
        if session := getattr(connection, "direct", None):
            rows: list[Row] = session.run(text, parameters, self._wanted)
            return rows
        with connection.cursor() as cursor:
            if send := getattr(connection, "attune_send", None):  # see `shortcuts`
                send(cursor, text, parameters)
            else:
                cursor.execute(text, parameters)
            return cursor.fetchall() if self._wanted else []


class Statement(_Text):
    def __call__(self, **parameters: Any) -> list[Row]:
        connection = connections["default"]
        text, names = _compile(self._text, connection.vendor)
        return self._execute(connection, text, [parameters[name] for name in names])


class RowsStatement(_Text, Generic[R]):
    """A statement over many rows, which are named tuples of the class `row`.

    `{columns} {rows}` inserts them into the columns that are named as their fields.
    `FROM ({rows}) v` makes them a table, with a column `v.name` for each field.
    """

    def __init__(self, row: type[R], text: str, at_once: int = _ROWS_AT_ONCE) -> None:
        fields = get_type_hints(row)
        #: Whether the last field is a named tuple too, whose fields then count as the row's.
        self._nests = hasattr(list(fields.values())[-1], "_fields")
        if self._nests:
            fields |= get_type_hints(fields.popitem()[1])
        names = list(fields)
        text = text.replace("{columns}", f"""("{'", "'.join(names)}")""")
        super().__init__(re.sub(r"\bv\.(\w+)", lambda v: f"v.column{names.index(v[1]) + 1}", text))
        self._at_once = at_once
        # An INSERT takes the types of its columns. A table of values has none to go by.
        is_table = "({rows})" in text
        casts = [_cast(hint) if is_table else "" for hint in fields.values()]
        self._marks = {
            "sqlite": ",".join(["%s"] * len(casts)),
            "postgresql": ",".join(f"%s{cast}" for cast in casts),
        }

    def __call__(self, rows: Sequence[R]) -> list[Row]:
        if len(rows) > self._at_once:
            return [row for chunk in chunks(rows, self._at_once) for row in self(chunk)]
        if not rows:
            return []
        cells: list[Any] = []
        for row in rows:
            cells += row[:-1] + row[-1] if self._nests else row
        connection = connections["default"]
        text = _expand(self._text, connection.vendor, self._marks[connection.vendor], len(rows))
        return self._execute(connection, text, cells)


def chunks(items: Sequence[Any], size: int = 5_000) -> Iterator[Sequence[Any]]:
    return (items[start : start + size] for start in range(0, len(items), size))


def moment(value: datetime | str | None) -> datetime | None:
    """A time that a hand-written statement returned."""
    return None if value is None else from_database(value, connections["default"].vendor)


def numbered(text: str) -> str:
    """With `$1`, `$2` and so on in place of each `%s`, for PostgreSQL to prepare."""
    numbers = itertools.count(1)
    return re.sub("%s", lambda _: f"${next(numbers)}", text)


def on_postgresql() -> bool:
    return connections["default"].vendor == "postgresql"


@lru_cache(maxsize=256)
def _compile(text: str, vendor: str) -> tuple[str, tuple[str, ...]]:
    postgresql = vendor == "postgresql"
    text = re.sub(r"\[\[(.*?)\]\]", r"\1" if postgresql else "", text)
    if postgresql:
        text = re.sub(r"\bIN ([a-z_]+)", r"= ANY(ARRAY(SELECT * FROM \1))", text)
    among = r"= ANY(\1)" if postgresql else r"IN (SELECT value FROM json_each(\1))"
    text = re.sub(r"IN (:\w+)", among, text)
    table = r"FROM unnest(\1::bigint[]) value" if postgresql else r"FROM json_each(\1)"
    text = re.sub(r"FROM (:\w+)", table, text)
    parameter = re.compile(r"(?<!:):(\w+)")
    return parameter.sub("%s", text), tuple(parameter.findall(text))


@lru_cache(maxsize=256)
def _expand(text: str, vendor: str, marks: str, count: int) -> str:
    return _compile(text, vendor)[0].replace("{rows}", f"VALUES {','.join([f'({marks})'] * count)}")


def _cast(hint: Any) -> str:
    [python_type] = set(get_args(hint) or [hint]) - {type(None)}
    return f"::{_POSTGRESQL_TYPES[python_type]}"


_POSTGRESQL_TYPES = {
    int: "bigint",
    float: "float8",
    str: "text",
    bytes: "bytea",
    datetime: "timestamptz",
}
_FOR_SQLITE: dict[type, Callable[[Any], Any]] = {datetime: to_sqlite, list: json.dumps}
