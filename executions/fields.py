"""These model fields hold the same value on SQLite and PostgreSQL, under any settings."""

import json
from datetime import UTC, datetime
from typing import TYPE_CHECKING, Any

from django.db import models
from django.db.backends.base.base import BaseDatabaseWrapper
from django.utils import timezone

if TYPE_CHECKING:
    from typing import TypeVar

    _Set = TypeVar("_Set", contravariant=True)
    _Get = TypeVar("_Get", covariant=True)

    class MomentField(models.DateTimeField[_Set, _Get]): ...

    def JSONTextField(**options: Any) -> Any: ...

else:

    class MomentField(models.DateTimeField):
        """An aware UTC time, even with USE_TZ off: leases and timers must not follow DST."""

        def get_prep_value(self, value: Any) -> datetime | None:
            return _aware(self.to_python(value))

        def get_db_prep_value(
            self, value: Any, connection: BaseDatabaseWrapper, prepared: bool = False
        ) -> Any:
            if hasattr(value, "resolve_expression"):
                return value
            value = self.get_prep_value(value)
            return to_sqlite(value) if value and connection.vendor == "sqlite" else value

        def from_db_value(
            self, value: Any, expression: Any, connection: BaseDatabaseWrapper
        ) -> datetime | None:
            return from_database(value, connection.vendor)

    class JSONTextField(models.TextField):
        """JSON kept as text, because jsonb reorders keys and refuses NUL."""

        def get_prep_value(self, value: Any) -> str | None:
            return to_json_text(value)

        def from_db_value(self, value: Any, expression: Any, connection: Any) -> Any:
            return from_json_text(value)

        def to_python(self, value: Any) -> Any:
            return json.loads(value) if isinstance(value, str) else value

        def value_to_string(self, obj: models.Model) -> Any:
            return self.value_from_object(obj)


def to_json_text(value: Any) -> str | None:
    return None if value is None else json.dumps(value, separators=(",", ":"))


def from_json_text(text: str | None) -> Any:
    return None if text is None else json.loads(text)


def to_sqlite(moment: datetime) -> str:
    # Every step calls this, and `replace(tzinfo=None)` would double the cost.
    moment = moment.astimezone(UTC)
    return datetime.combine(moment.date(), moment.time()).isoformat(" ")


def from_database(value: datetime | str | None, vendor: str) -> datetime | None:
    if isinstance(value, str):
        value = datetime.fromisoformat(value)
    if value is not None and vendor == "sqlite":
        return value.replace(tzinfo=UTC)
    return _aware(value)


def _aware(value: datetime | None) -> datetime | None:
    if value is not None and value.tzinfo is None:
        return value.replace(tzinfo=timezone.get_default_timezone()).astimezone(UTC)
    return value
