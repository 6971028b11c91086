"""Django model instances, QuerySets and lazy objects.

An instance is a snapshot: its loaded fields, its other attributes such as annotations, and the
related objects that it has fetched.
"""

from typing import Any

from django.db import models
from django.db.models.expressions import DatabaseDefault
from django.db.models.query import RawQuerySet
from django.utils.functional import LazyObject, Promise, empty

from executions.errors import UnstorableValue
from executions.values import attributes
from executions.values.tags import Decodes, Encodes, Tagged, present, tag
from executions.values.types import django_fields, scalars

QUERY_SETS = (models.QuerySet, RawQuerySet)
LAZY = (LazyObject, Promise)

_PREFETCHED = "_prefetched_objects_cache"
#: `set_password` leaves the password itself in `_password`.
_NOT_ATTRIBUTES = frozenset(("_state", "_password", "_django_version", _PREFETCHED))


def encode(encoder: Encodes, instance: models.Model) -> Any:
    encoder.has_more_than_identity = True
    label, state = instance._meta.label, instance._state
    if encoder.identity and not state.adding:
        key = django_fields.encode(encoder, instance, instance._meta.pk, instance.pk)
        return tag("model", key, cls=label)
    fields = {
        name: django_fields.encode(encoder, instance, field_named(instance, name), value)
        for name, value in fields_of(instance).items()
        if not isinstance(value, DatabaseDefault)
    }
    data = tag("model", encoder.keyed(fields), cls=label, db=state.db, adding=state.adding)
    if encoder.identity:
        return data
    others = attributes_of(instance)
    if encoder.outline:
        shown = (str, *scalars.ENCODERS)
        parts = {"attributes": {name: one for name, one in others.items() if type(one) in shown}}
    else:
        rows = {name: list(found) for name, found in prefetched_of(instance).items()}
        parts = {"attributes": others, "related": related_of(instance), "prefetched": rows}
    stored = {key: attributes.encode_storable(encoder, part) for key, part in parts.items()}
    return data | {key: encoder.keyed(part) for key, part in present(**stored).items()}


def decode(decoder: Decodes, data: Tagged) -> Any:
    """A field that a migration has added since is read from the row when it is first used."""
    model, stored = django_fields.model_named(data["cls"]), decoder.keyed(data["v"])
    fields = {}
    for field in model._meta.concrete_fields:
        if field.attname in stored:
            fields[field.attname] = decoder.decode(stored[field.attname])
        elif data["adding"] and not field.generated:
            default = field.get_default()
            is_made = field.has_default() and callable(field.default)
            fields[field.attname] = decoder.fresh_default(default) if is_made else default
    instance = decoder.made(data, model.from_db(data["db"], list(fields), list(fields.values())))
    instance._state.adding = data["adding"]
    attributes.restore(decoder, instance, data.get("attributes", {}))
    for name, related in decoder.keyed(data.get("related", {})).items():
        related_of(instance)[name] = decoder.decode(related)
    for name, rows in decoder.keyed(data.get("prefetched", {})).items():
        prefetch(instance, name, decoder.decode(rows))
    return instance


def fields_of(instance: models.Model) -> dict[str, Any]:
    loaded = vars(instance)
    return {
        field.attname: django_fields.value_of(instance, field)
        for field in instance._meta.concrete_fields
        if field.attname in loaded
    }


def field_named(instance: models.Model, attname: str) -> Any:
    return instance._meta.get_field(attname)


def attributes_of(instance: models.Model) -> dict[str, Any]:
    taken = _NOT_ATTRIBUTES.union(field.attname for field in instance._meta.concrete_fields)
    return {name: one for name, one in attributes.read(instance).items() if name not in taken}


def related_of(instance: models.Model) -> dict[str, Any]:
    related: dict[str, Any] = instance._state.fields_cache
    return related


def prefetched_of(instance: models.Model) -> dict[str, Any]:
    prefetched: dict[str, Any] = vars(instance).get(_PREFETCHED, {})
    return prefetched


def prefetch(instance: models.Model, name: str, rows: Any) -> None:
    """Fill a related manager's cache as `prefetch_related` does."""
    cache = vars(instance).setdefault(_PREFETCHED, {})
    cache.pop(name, None)
    if isinstance(rows, models.QuerySet):
        cache[name] = rows
        return
    # A reverse many-to-many relation is cached under its name in queries, not its accessor's.
    reverse = (one for one in instance._meta.related_objects if one.many_to_many)
    accessor = next((one.get_accessor_name() for one in reverse if one.name == name), name)
    if isinstance(manager := getattr(instance, accessor or name, None), models.Manager):
        found = cache[name] = manager.get_queryset()
        found._result_cache, found._prefetch_done = rows, True


def encode_query_set(encoder: Encodes, rows: Any) -> Any:
    return encoder.each(rows)


def describe_query_set(rows: Any) -> str:
    """A call's argument is not run for the record: its rows may differ by the next replay."""
    return f"<QuerySet of {rows.model._meta.label}>"


def resolved(lazy: Any) -> Any:
    """What a lazy string or a lazy object, such as `request.user`, stands for."""
    if issubclass(type(lazy), Promise):
        value = lazy._proxy____cast()
        if type(value).__name__ == "NumberAwareString":
            raise UnstorableValue("a lazy plural is no text until it is given its number")
        return value
    if lazy._wrapped is empty:
        lazy._setup()
    return lazy._wrapped
