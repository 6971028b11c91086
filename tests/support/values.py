"""Compares values more strictly than `==` does."""

import dataclasses
from collections import deque
from types import SimpleNamespace

import pydantic
from django.core.files import File
from django.db import models
from django.db.models.expressions import DatabaseDefault


def exactly(value, above=()):
    """Something that is equal only for the same types, contents and order."""
    for depth, outer in enumerate(above):
        if outer is value:
            return "contains itself", depth

    def inner(item):
        return exactly(item, (*above, value))

    def named(items):
        return sorted((name, repr(inner(item))) for name, item in items.items())

    kind = type(value)
    if isinstance(value, dict):
        return kind, [(inner(key), inner(item)) for key, item in value.items()]
    if isinstance(value, list | tuple | deque):
        return kind, [inner(item) for item in value]
    if isinstance(value, set | frozenset):
        return kind, sorted(repr(inner(item)) for item in value)
    if isinstance(value, pydantic.BaseModel):
        more = value.__pydantic_extra__, value.__pydantic_private__, value.model_fields_set
        return kind, named(vars(value)), inner(more)
    if dataclasses.is_dataclass(kind):
        fields = {one.name: getattr(value, one.name, "unset") for one in dataclasses.fields(kind)}
        return kind, named(fields | getattr(value, "__dict__", {}))
    if isinstance(value, models.Model):
        own = {name: getattr(value, name) for name in list(vars(value)) if name != "_state"}
        return kind, named(own), value._state.adding, value._state.db
    if isinstance(value, SimpleNamespace):
        return kind, named(vars(value))
    if isinstance(value, DatabaseDefault):
        return kind
    if isinstance(value, File):
        return File, value.name or ""
    return kind, repr(value)
