"""Runs one hand-written statement on either database.

In a statement, `:name` is a parameter, `IN :name` takes a list, `FROM :name` makes a list of ids
a table with the column `value`, and `[[...]]` is for PostgreSQL alone: SQLite needs no row locks,
because it has one writer at a time.
"""

import json
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from datetime import datetime
from functools import lru_cache
from typing import Any

from django.db import connections
from django.db.models import BooleanField, Func

from executions.db import direct
from executions.fields import from_database, to_sqlite

Row = direct.Row

# Each count of rows is a statement to prepare, and a long one costs more to plan than it saves.
_ROWS_AT_ONCE = 32


class _Text:
    """With `for_effect`, what a SELECT returns is not wanted, which can save a round trip."""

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
            cursor.execute(text, parameters)
            return cursor.fetchall() if self._wanted else []


class Statement(_Text):
    def __call__(self, **parameters: Any) -> list[Row]:
        connection = connections["default"]
        text, names = _compile(self._text, connection.vendor)
        return self._execute(connection, text, [parameters[name] for name in names])


class RowsStatement(_Text):
    """A statement over many rows, which stand at `{rows}` as `column1`, `column2` and so on.

    `types` names the columns' types, for where PostgreSQL cannot infer them.
    """

    def __init__(self, text: str, types: Sequence[str] = (), at_once: int = _ROWS_AT_ONCE) -> None:
        super().__init__(text)
        self._at_once = at_once
        self._types = tuple(types)

    def __call__(self, rows: Sequence[Sequence[Any]]) -> list[Row]:
        connection = connections["default"]
        returned: list[Row] = []
        for chunk in chunks(rows, self._at_once):
            text = _expand(self._text, connection.vendor, self._types, len(chunk[0]), len(chunk))
            returned += self._execute(connection, text, [cell for row in chunk for cell in row])
        return returned


def chunks(items: Sequence[Any], size: int = 5_000) -> Iterator[Sequence[Any]]:
    return (items[start : start + size] for start in range(0, len(items), size))


class Among(Func):
    """A filter like `field__in=ids`, but with one parameter for any number of ids."""

    output_field = BooleanField()

    def __init__(self, field: str, ids: Iterable[int]) -> None:
        super().__init__(field)
        self.ids = ",".join(str(int(one)) for one in ids)

    def as_sqlite(self, compiler: Any, connection: Any, **extra: Any) -> tuple[str, Any]:
        column, _ = compiler.compile(self.source_expressions[0])
        return f"{column} IN (SELECT value FROM json_each(%s))", [f"[{self.ids}]"]

    def as_postgresql(self, compiler: Any, connection: Any, **extra: Any) -> tuple[str, Any]:
        column, _ = compiler.compile(self.source_expressions[0])
        return f"{column} = ANY(%s::bigint[])", [f"{{{self.ids}}}"]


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
    table = r"FROM unnest(\1::bigint[]) value" if postgresql else r"FROM json_each(\1)"
    text = re.sub(r"FROM (:\w+)", table, text)
    parameter = re.compile(r"(?<!:):(\w+)")
    return parameter.sub("%s", text), tuple(parameter.findall(text))


@lru_cache(maxsize=256)
def _expand(text: str, vendor: str, types: tuple[str, ...], width: int, count: int) -> str:
    cells = [f"%s::{name}" for name in types] if types and vendor != "sqlite" else ["%s"] * width
    rows = ",".join([f"({','.join(cells)})"] * count)
    return _compile(text, vendor)[0].replace("{rows}", f"VALUES {rows}")


_FOR_SQLITE: dict[type, Callable[[Any], Any]] = {datetime: to_sqlite, list: json.dumps}
