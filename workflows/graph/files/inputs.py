"""Validation warns of a task's `input` that does not fit the parameters of its action."""

from collections.abc import Collection, Iterable

from workflows.definitions.base import Definition
from workflows.graph.files.fields import Fields
from workflows.schemas import Schema
from workflows.schemas.spelling import suggestion

#: Keywords by which a schema may describe more parameters than it names.
_OPEN_ENDED = (
    *("additionalProperties", "unevaluatedProperties", "propertyNames", "dependentSchemas"),
    *("$ref", "$dynamicRef", "allOf", "anyOf", "oneOf", "if"),
)


def declared_by(schemas: Iterable[Schema]) -> Collection[str] | None:
    """The parameters that these name. None if one of them names none, or invites others."""
    found: list[str] = []
    for schema in schemas:
        if not _named(schema) or any(schema.get(key, False) is not False for key in _OPEN_ENDED):
            return None
        found += _named(schema)
    return found or None


def check(task: Fields, action: Definition, own: Collection[str] | None) -> None:
    """`own` are the workflow's declared parameters, which a task without input passes on."""
    required = action.schema.get("required", ())
    if not task.given.get("input"):
        for name in required:
            if own is not None and name not in own:
                problem = f"{action.ref} needs {name!r}, which is not a declared parameter"
                task.warn("action", f"{problem}; give the task an input")
    elif given := task.mapping("input"):
        _check_keys(given, action)
        for name in required:
            if name not in given.given:
                task.warn("input", f"{action.ref} needs the input {name!r}")


def _check_keys(given: Fields, action: Definition) -> None:
    """A graph takes undeclared parameters too, so there only a near miss counts as a mistake."""
    is_closed = action.schema.get("additionalProperties") is False
    if not is_closed and declared_by([action.schema]) is None:
        return
    named = _named(action.schema)
    absent = [name for name in named if name not in given.given]
    for key in given.given:
        if key not in named and ((hint := suggestion(key, absent)) or is_closed):
            given.warn(key, f"{action.ref} has no parameter {key!r}{hint}")


def _named(schema: Schema) -> list[str]:
    return list(dict.fromkeys([*schema.get("properties", ()), *schema.get("required", ())]))
