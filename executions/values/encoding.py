"""From Python values to tagged JSON."""

import base64
import dataclasses
import json
import math
from collections.abc import Callable, Iterable
from datetime import date, datetime, time, timedelta
from decimal import Decimal
from enum import Enum
from typing import Any
from uuid import UUID
from zoneinfo import ZoneInfo

import pydantic
from django.db import models
from django.db.models.fields.files import FieldFile

from executions.errors import UnstorableValue
from executions.values import classes, exceptions, secrets

MAX_NESTING = 100


def tag(name: str, value: Any, **more: Any) -> dict[str, Any]:
    return {"$": name, "v": value, **more}


def _base64(raw: bytes) -> str:
    return base64.b64encode(raw).decode()


def _clock_time(name: str) -> Callable[[Any], Any]:
    def encode(value: datetime | time) -> Any:
        zone = value.tzinfo.key if isinstance(value.tzinfo, ZoneInfo) else None
        more = {"zone": zone, "fold": value.fold}
        return tag(name, value.isoformat(), **{key: one for key, one in more.items() if one})

    return encode


_SCALARS: dict[type, Callable[[Any], Any]] = {
    type(None): lambda value: value,
    bool: lambda value: value,
    int: lambda value: value if value.bit_length() <= 63 else tag("int", hex(value)),
    float: lambda value: value if math.isfinite(value) else tag("float", repr(value)),
    Decimal: lambda value: tag("decimal", str(value)),
    UUID: lambda value: tag("uuid", str(value)),
    date: lambda value: tag("date", value.isoformat()),
    datetime: _clock_time("datetime"),
    time: _clock_time("time"),
    timedelta: lambda value: tag("timedelta", [value.days, value.seconds, value.microseconds]),
}


class Encoder:
    """With `identity`, gives what two calls' arguments must have in common to be the same."""

    def __init__(self, identity: bool = False) -> None:
        self.identity = identity
        #: Whether the value's identity would be written differently.
        self.has_more_than_identity = False
        self.met_secret = False
        self._depth = 0

    def encode(self, value: Any) -> Any:
        kind = type(value)
        if kind is str:
            return self._text(value)
        if scalar := _SCALARS.get(kind):
            if secrets.known() and secrets.is_secret_number(value) and not self.identity:
                self.has_more_than_identity = True
                return tag("hidden", scalar(value))
            return scalar(value)
        if self._depth >= MAX_NESTING:
            raise UnstorableValue(f"it refers to itself or is nested more than {MAX_NESTING} deep")
        self._depth += 1
        try:
            return self._compound(value)
        finally:
            self._depth -= 1

    def _compound(self, value: Any) -> Any:
        kind = type(value)
        if kind is list:
            return self._each(value)
        if kind is dict:
            return self._dict(value)
        if kind is tuple:
            return tag("tuple", self._each(value))
        if kind is set or kind is frozenset:
            return tag(kind.__name__, sorted(self._each(value), key=json.dumps))
        if kind is bytes:
            return self._marked(tag("bytes", _base64(value)), value.decode(errors="replace"))
        if kind is pydantic.SecretStr:
            secrets.learn(value.get_secret_value())
            self.met_secret = True
            return tag("secret", _exact(value.get_secret_value()))
        if kind is secrets.Hidden:
            secrets.learn(value.value)
            self.met_secret = self.has_more_than_identity = True
            inner = self.encode(value.value)
            return inner if self.identity else tag("hidden", inner)
        return self._instance(value)

    def _instance(self, value: Any) -> Any:
        kind = type(value)
        if isinstance(value, Enum):
            return tag("enum", self.encode(value.value), cls=classes.name_of(kind))
        if isinstance(value, models.Model):
            return self._model(value)
        if isinstance(value, pydantic.BaseModel):
            fields = self._dict(dict(iter(value)))
            given = sorted(value.model_fields_set)
            return tag("pydantic", fields, cls=classes.name_of(kind), given=given)
        if dataclasses.is_dataclass(kind):
            fields = {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
            return tag("dataclass", self._dict(fields), cls=classes.name_of(kind))
        if isinstance(value, tuple) and hasattr(kind, "_fields"):
            return tag("namedtuple", self._each(value), cls=classes.name_of(kind))
        if isinstance(value, BaseException):
            self.has_more_than_identity = True
            if self.identity:
                return tag("error", [kind.__name__, _exact(exceptions.message_of(value))])
            return tag("error", exceptions.take_apart(value, self.encode))
        raise UnstorableValue(f"values of type {_type_name(kind)} are not supported")

    def _each(self, items: Iterable[Any]) -> list[Any]:
        return [self.encode(item) for item in items]

    def _dict(self, value: dict[Any, Any]) -> Any:
        keys, items = self._each(value), self._each(value.values())
        if "$" not in value and all(type(key) is str for key in keys):
            return dict(zip(keys, items, strict=True))
        return tag("dict", [list(pair) for pair in zip(keys, items, strict=True)])

    def _text(self, text: str) -> Any:
        return self._marked(_exact(text), text) if secrets.known() else _exact(text)

    def _marked(self, encoded: Any, text: str) -> Any:
        if self.identity or not (found := secrets.within(text)):
            return encoded
        self.has_more_than_identity = True
        return tag("masked", encoded, secrets=[_exact(secret) for secret in found])

    def _model(self, instance: models.Model) -> Any:
        self.has_more_than_identity = True
        label = instance._meta.label
        if self.identity and not instance._state.adding:
            return tag("model", self.encode(instance.pk), cls=label)
        deferred = instance.get_deferred_fields()
        fields = {
            field.attname: _column(getattr(instance, field.attname))
            for field in instance._meta.concrete_fields
            if field.attname not in deferred
        }
        if fields.get("password") and hasattr(instance, "check_password"):
            fields["password"] = secrets.Hidden(fields["password"])
        state = instance._state
        return tag("model", self._dict(fields), cls=label, db=state.db, adding=state.adding)


def _exact(text: str) -> Any:
    """JSON would join two lone surrogates into one character, and UTF-8 refuses them."""
    if not text.isascii():
        try:
            text.encode()
        except UnicodeEncodeError:
            return tag("text", _base64(text.encode(errors="surrogatepass")))
    return text


def _column(value: Any) -> Any:
    if isinstance(value, FieldFile):
        return value.name
    return bytes(value) if isinstance(value, memoryview) else value


def _type_name(kind: type) -> str:
    return f"{kind.__module__}.{kind.__qualname__}".removeprefix("builtins.")
