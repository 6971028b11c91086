"""Converts Attune's flat schemas to JSON Schema.

A flat schema maps each field's name to a JSON Schema with a few more keys.
"""

from typing import Any

from workflows.schemas import Schema

_ONE = ("items", "additionalProperties", "not", "if", "then", "else", "contains")
_MANY = ("anyOf", "oneOf", "allOf", "prefixItems")


def to_json_schema(given: dict[str, Any]) -> Schema:
    """From either the flat form or a whole JSON Schema."""
    schema: Schema = _converted(
        given if is_whole(given) else {"type": "object", "properties": given}
    )
    return schema


def is_whole(given: dict[str, Any]) -> bool:
    return given.get("type") == "object"


def _converted(part: Any) -> Any:
    if not isinstance(part, dict):
        return {} if part is None else part
    schema = {
        key: value
        for key, value in part.items()
        if not (key in ("required", "secret") and isinstance(value, bool))
        and not (key == "default" and value is None)
    }
    if part.get("secret") is True:
        schema["writeOnly"] = True
    for key in _ONE:
        if key in part:
            schema[key] = _converted(part[key])
    for key in _MANY:
        if isinstance(part.get(key), list):
            schema[key] = [_converted(one) for one in part[key]]
    for key in ("properties", "$defs"):
        if isinstance(part.get(key), dict):
            schema[key] = {name: _converted(one) for name, one in part[key].items()}
    listed = schema.get("required", [])
    if isinstance(fields := part.get("properties"), dict) and isinstance(listed, list):
        marked = [
            name
            for name, field in fields.items()
            if isinstance(field, dict) and field.get("required") is True and name not in listed
        ]
        if marked:
            schema["required"] = [*listed, *marked]
    return schema
