"""From tagged JSON back to Python values."""

import base64
import dataclasses
from collections.abc import Callable
from datetime import date, datetime, time, timedelta
from decimal import Decimal
from enum import Enum
from typing import Any
from uuid import UUID
from zoneinfo import ZoneInfo

import pydantic
from django.apps import apps

from executions.errors import UnstorableValue
from executions.values import classes, exceptions, secrets

Tagged = dict[str, Any]


def decode(data: Any) -> Any:
    if type(data) is list:
        return [decode(item) for item in data]
    if type(data) is not dict:
        return data
    if "$" not in data:
        return {key: decode(item) for key, item in data.items()}
    return _DECODERS[data["$"]](data)


def _clock_time(cls: type[datetime] | type[time], data: Tagged) -> Any:
    value = cls.fromisoformat(data["v"]).replace(fold=data.get("fold", 0))
    return value.replace(tzinfo=ZoneInfo(data["zone"])) if "zone" in data else value


def _secret(value: Any) -> Any:
    secrets.learn(value)
    return value


def _masked(data: Tagged) -> Any:
    if (known := secrets.known()) is not None:
        known.update(decode(data["secrets"]))
    return decode(data["v"])


def _class(data: Tagged, fits: Callable[[type], bool]) -> Any:
    cls = classes.find(data["cls"])
    if not fits(cls):
        raise UnstorableValue(f"{data['cls']} was stored as a {data['$']}, and is not one now")
    return cls


def _enum(data: Tagged) -> Any:
    return _class(data, lambda cls: issubclass(cls, Enum))(decode(data["v"]))


def _namedtuple(data: Tagged) -> Any:
    return _class(data, lambda cls: issubclass(cls, tuple))(*decode(data["v"]))


def _pydantic(data: Tagged) -> Any:
    cls = _class(data, lambda cls: issubclass(cls, pydantic.BaseModel))
    return cls.model_construct(_fields_set=set(data["given"]), **decode(data["v"]))


def _dataclass(data: Tagged) -> Any:
    """Restores the fields without `__init__`, whose effects are already in them."""
    cls = _class(data, dataclasses.is_dataclass)
    instance, stored = object.__new__(cls), decode(data["v"])
    for field in dataclasses.fields(cls):
        if field.name in stored:
            object.__setattr__(instance, field.name, stored[field.name])
        elif field.default_factory is not dataclasses.MISSING:
            object.__setattr__(instance, field.name, field.default_factory())
        elif field.default is not dataclasses.MISSING:
            object.__setattr__(instance, field.name, field.default)
    return instance


def _model(data: Tagged) -> Any:
    model, stored = apps.get_model(data["cls"]), decode(data["v"])
    names = [field.attname for field in model._meta.concrete_fields if field.attname in stored]
    instance = model.from_db(data["db"], names, [stored[name] for name in names])
    instance._state.adding = data["adding"]
    return instance


_DECODERS: dict[str, Callable[[Tagged], Any]] = {
    "int": lambda data: int(data["v"], 16),
    "float": lambda data: float(data["v"]),
    "decimal": lambda data: Decimal(data["v"]),
    "uuid": lambda data: UUID(data["v"]),
    "text": lambda data: base64.b64decode(data["v"]).decode(errors="surrogatepass"),
    "bytes": lambda data: base64.b64decode(data["v"]),
    "date": lambda data: date.fromisoformat(data["v"]),
    "datetime": lambda data: _clock_time(datetime, data),
    "time": lambda data: _clock_time(time, data),
    "timedelta": lambda data: timedelta(*data["v"]),
    "tuple": lambda data: tuple(decode(data["v"])),
    "set": lambda data: set(decode(data["v"])),
    "frozenset": lambda data: frozenset(decode(data["v"])),
    "dict": lambda data: dict(decode(data["v"])),
    "secret": lambda data: pydantic.SecretStr(_secret(decode(data["v"]))),
    "hidden": lambda data: _secret(decode(data["v"])),
    "masked": _masked,
    "enum": _enum,
    "namedtuple": _namedtuple,
    "pydantic": _pydantic,
    "dataclass": _dataclass,
    "model": _model,
    "error": lambda data: exceptions.rebuild(data["v"], decode),
}
