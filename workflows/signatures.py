"""A function's parameters: as a dict by name, converted from plain data, and as a JSON Schema."""

import inspect
import typing
from collections.abc import Callable
from contextlib import suppress
from functools import cached_property
from inspect import Parameter
from types import UnionType
from typing import Annotated, Any, NotRequired

import pydantic
from django.core.exceptions import ObjectDoesNotExist, ValidationError
from django.db import models
from pydantic.json_schema import GenerateJsonSchema
from pydantic_core import ErrorDetails
from typing_extensions import TypedDict

from executions import values
from executions.errors import InvalidInput, UnstorableValue
from executions.values import secrets
from workflows import schemas, spelling
from workflows.schemas import Schema

_VARIADIC = (Parameter.VAR_POSITIONAL, Parameter.VAR_KEYWORD)
_EXTRA = "**"


class Signature:
    def __init__(self, function: Callable[..., Any], name: str) -> None:
        self._function = function
        self._name = name
        self._signature = inspect.signature(function)
        self.parameters = self._signature.parameters
        kinds = {parameter.kind: name for name, parameter in self.parameters.items()}
        self._secret_defaults = [
            parameter.default.get_secret_value()
            for parameter in self.parameters.values()
            if isinstance(parameter.default, pydantic.SecretStr)
        ]
        self._keywords = kinds.get(Parameter.VAR_KEYWORD)
        self._by_name = not kinds.keys() & {Parameter.POSITIONAL_ONLY, Parameter.VAR_POSITIONAL}
        self._is_plain = kinds.keys() <= {Parameter.POSITIONAL_OR_KEYWORD}

    def bind(self, args: tuple[Any, ...], kwargs: dict[str, Any]) -> dict[str, Any]:
        """The arguments by name, without defaults, so that adding one breaks no replay."""
        if self._is_plain and not kwargs and len(args) == len(self.parameters):
            bound = dict(zip(self.parameters, args, strict=True))
        else:
            try:
                bound = self._signature.bind(*args, **kwargs).arguments
            except TypeError as error:
                raise TypeError(f"{self._name}(): {error}") from None
        secrets.learn(self._secret_defaults)
        if self._keywords:
            for name, value in bound.pop(self._keywords, {}).items():
                # In `def f(name, /, **more)`, a keyword may share a parameter's name.
                is_taken = name in self.parameters and name != self._keywords
                bound[_EXTRA + name if is_taken else name] = value
        for name in self._secrets:
            if type(bound.get(name)) is str:
                bound[name] = pydantic.SecretStr(bound[name])
        return bound

    def unbind(self, parameters: dict[str, Any]) -> tuple[tuple[Any, ...], dict[str, Any]]:
        secrets.learn(self._secret_defaults)
        if self._by_name:
            return (), parameters
        named = {name: parameters[name] for name in self.types if name in parameters}
        if self._keywords:
            named[self._keywords] = {
                name.removeprefix(_EXTRA): value
                for name, value in parameters.items()
                if name not in named
            }
        bound = self._signature.bind_partial()
        bound.arguments.update(named)
        bound.apply_defaults()
        return bound.args, bound.kwargs

    def convert(self, data: dict[str, Any], *, ignore_unknown: bool = False) -> dict[str, Any]:
        unknown = {name: value for name, value in data.items() if name not in self.types}
        tolerated = ignore_unknown or self._keywords
        problems = {} if tolerated else dict.fromkeys(unknown, "is not expected")
        try:
            converted: dict[str, Any] = self._adapter.validate_python(data)
        except pydantic.ValidationError as error:
            problems = problems_in(error) | problems
        if problems:
            raise schemas.invalid(f"wrong parameters for {self._name}", problems)
        return converted | unknown if self._keywords else converted

    @cached_property
    def schema(self) -> Schema:
        schema = json_schema(self._adapter)
        schema["additionalProperties"] = bool(self._keywords)
        schema.pop("title", None)
        for name, described in schema.get("properties", {}).items():
            default = self.parameters[name].default
            if default is not Parameter.empty and name not in self._secrets:
                with suppress(UnstorableValue):
                    described["default"] = values.show(values.dump(default))
        return schema

    @cached_property
    def types(self) -> dict[str, Any]:
        return {
            name: self._type_of(parameter)
            for name, parameter in self.parameters.items()
            if parameter.kind is not Parameter.VAR_KEYWORD
        }

    @cached_property
    def _secrets(self) -> list[str]:
        return [name for name, hint in self.types.items() if is_secret(hint)]

    @cached_property
    def _adapter(self) -> pydantic.TypeAdapter[Any]:
        optional: Any = NotRequired
        fields = {
            name: hint if _is_required(self.parameters[name]) else optional[hint]
            for name, hint in self.types.items()
        }
        shape: Any = typing.cast(Any, TypedDict)("Parameters", fields)
        shape.__pydantic_config__ = pydantic.ConfigDict(arbitrary_types_allowed=True)
        return pydantic.TypeAdapter(shape)

    def _type_of(self, parameter: Parameter) -> Any:
        if parameter.kind is Parameter.VAR_POSITIONAL:
            return tuple[Any, ...]
        if parameter.annotation is Parameter.empty:
            return Any
        # One at a time, so that a name imported only for type checking costs only its own check.
        alone = type("Alone", (), {"__annotations__": {"hint": parameter.annotation}})
        namespace = getattr(inspect.unwrap(self._function), "__globals__", {})
        try:
            hint = typing.get_type_hints(alone, namespace, include_extras=True)["hint"]
        except NameError:
            return Any
        is_model = isinstance(hint, type) and issubclass(hint, models.Model)
        return _by_primary_key(hint) if is_model else hint


def is_secret(hint: Any) -> bool:
    """Whether a string given for this type hint is a secret."""
    origin, arguments = typing.get_origin(hint), typing.get_args(hint)
    if origin is Annotated:
        return is_secret(arguments[0])
    if origin in (typing.Union, UnionType):
        return any(map(is_secret, arguments))
    return hint is pydantic.SecretStr


def json_schema(adapter: pydantic.TypeAdapter[Any]) -> Schema:
    return adapter.json_schema(schema_generator=_AnythingGoes)


def problems_in(error: pydantic.ValidationError) -> dict[str, str]:
    """What is wrong with each field, in the words of JSON, as which most input arrives."""
    return {".".join(map(str, line["loc"])): _problem(line) for line in error.errors()}


def _problem(line: ErrorDetails) -> str:
    match line["type"]:
        case "missing":
            return "is required"
        case "dict_type" | "model_type" | "model_attributes_type" | "dataclass_type":
            return "Input should be an object"
        case "list_type" | "tuple_type" | "set_type" | "frozen_set_type":
            return "Input should be an array"
        case "literal_error" | "enum" | "none_required" | "union_tag_not_found":
            return spelling.as_json(line["msg"])
        case "union_tag_invalid":
            rule = "{discriminator} should be one of {expected_tags}"
            return spelling.as_json(rule.format_map(line["ctx"]))
    return line["msg"]


class _AnythingGoes(GenerateJsonSchema):
    def handle_invalid_for_json_schema(self, schema: Any, error_info: str) -> Schema:
        return {}


def _is_required(parameter: Parameter) -> bool:
    return parameter.default is Parameter.empty and parameter.kind not in _VARIADIC


def _by_primary_key(model: type[models.Model]) -> Any:
    def fetch(value: Any) -> Any:
        try:
            return value if isinstance(value, model) else model._default_manager.get(pk=value)
        except (ObjectDoesNotExist, ValidationError, TypeError, ValueError, OverflowError):
            raise InvalidInput(f"no {model._meta.verbose_name} has this primary key") from None

    described = {"description": f"The primary key of a {model._meta.verbose_name}"}
    return Annotated[Any, pydantic.BeforeValidator(fetch), pydantic.WithJsonSchema(described)]
