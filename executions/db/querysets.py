"""These add what the ORM lacks for large updates and long lists of ids."""

from collections.abc import Iterable
from typing import Any

from django.core.exceptions import EmptyResultSet
from django.db import connections
from django.db.models import BooleanField, Func, QuerySet
from django.db.models.sql import UpdateQuery

from executions.db.sql import Row


def update_returning(rows: QuerySet[Any], changes: dict[str, Any], columns: str) -> list[Row]:
    """`update` with RETURNING: selecting and locking the rows first would write each twice."""
    query: Any = rows.query.chain(UpdateQuery)
    query.add_update_values(changes)
    try:
        text, parameters = query.get_compiler(rows.db).as_sql()
    except EmptyResultSet:
        return []
    with connections[rows.db].cursor() as cursor:
        cursor.execute(f"{text} RETURNING {columns}", parameters)
        return sorted(cursor.fetchall())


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
