"""A question says which signal a `receive` waits for, and which payloads fit it."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import pydantic

from executions import values
from workflows import schemas
from workflows.definitions import signatures
from workflows.schemas import Schema


@dataclass(frozen=True)
class Question:
    """What a `receive` waits for."""

    name: str
    timeout: float | None
    #: A type that Pydantic can check, or a JSON Schema.
    shape: Any
    prompt: str | None

    @cached_property
    def schema(self) -> Schema | None:
        if self.shape is None or isinstance(self.shape, dict):
            return self.shape
        return signatures.json_schema(self._adapter)

    def accept(self, payload: Any) -> Any:
        """The payload as the workflow gets it. Raises `InvalidInput` if it does not fit."""
        what = f"wrong payload for {self.name}"
        if isinstance(self.shape, dict):
            schemas.check(self.shape, values.plain(payload), what)
            return schemas.hide_secrets(self.shape, payload)
        try:
            return payload if self.shape is None else self._adapter.validate_python(payload)
        except pydantic.ValidationError as error:
            raise schemas.invalid(what, signatures.problems_in(error)) from None

    @cached_property
    def _adapter(self) -> pydantic.TypeAdapter[Any]:
        return pydantic.TypeAdapter(self.shape)
