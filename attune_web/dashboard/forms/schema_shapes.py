"""Reduces the JSON Schema of one value to what its form field needs to know."""

from typing import Any, NamedTuple

from workflows.schemas import Schema


class Shape(NamedTuple):
    schema: Schema
    #: A JSON type, or "" for any of several.
    type: str
    nullable: bool


def shape_of(schema: Any, root: Schema) -> Shape:
    """Follow references, and see through a choice between one thing and null."""
    found, nullable = dict(schema) if isinstance(schema, dict) else {}, False
    for _ in range(8):
        choice = found.get("anyOf") or found.get("oneOf") or found.get("allOf") or []
        others = [one for one in choice if one != {"type": "null"}]
        nullable = nullable or len(others) < len(choice)
        if isinstance(ref := found.pop("$ref", None), str):
            others = [root.get("$defs", {}).get(ref.removeprefix("#/$defs/"), {})]
        if len(others) != 1 or not isinstance(others[0], dict):
            break
        found = others[0] | {k: v for k, v in found.items() if k not in ("anyOf", "oneOf", "allOf")}
    named = found.get("type", [])
    types = [named] if isinstance(named, str) else list(named)
    real = [one for one in types if one != "null"]
    return Shape(found, real[0] if len(real) == 1 else "", nullable or "null" in types)
