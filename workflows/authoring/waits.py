"""`sleep`, `receive` and `patched`."""

from dataclasses import dataclass
from datetime import UTC, datetime
from functools import cached_property
from typing import Any

import pydantic
from django.utils import timezone

from executions import clock, values
from executions.text import checked_name
from workflows import schemas
from workflows.context.active import active_context, async_call, perform
from workflows.context.base import in_thread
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


def sleep(duration: clock.Duration | datetime) -> None:
    """Wait for a time, or until one. In a workflow, the wait survives restarts and is free."""
    until = _until(duration)
    perform("sleep()", "asleep()", lambda context: context.sleep(until))


@async_call("asleep()")
async def asleep(duration: clock.Duration | datetime) -> None:
    await active_context().asleep(_until(duration))


def receive(
    name: str,
    timeout: clock.Duration | None = None,
    schema: Any = None,
    prompt: str | None = None,
) -> Any:
    """Wait for the next signal of this name, and return its payload. A `prompt` asks a person."""
    question = _question(name, timeout, schema, prompt)
    return perform("receive()", "areceive()", lambda context: context.receive(question))


@async_call("areceive()")
async def areceive(
    name: str,
    timeout: clock.Duration | None = None,
    schema: Any = None,
    prompt: str | None = None,
) -> Any:
    return await in_thread(active_context().receive, _question(name, timeout, schema, prompt))


def patched(label: str) -> bool:
    """False for runs that passed this point before the label existed, and true for the rest.

    It does not block, so async workflows call it in the same way.
    """
    checked_name(label, "label")
    context = active_context()
    with context.turn("patched()"):
        return context.patched(label)


def _until(duration: clock.Duration | datetime) -> float | datetime:
    if not isinstance(duration, datetime):
        return clock.seconds(duration, "a sleep")
    aware = duration if timezone.is_aware(duration) else timezone.make_aware(duration)
    return clock.bounded(aware).astimezone(UTC)


def _question(
    name: str, timeout: clock.Duration | None, shape: Any, prompt: str | None
) -> Question:
    seconds = None if timeout is None else clock.seconds(timeout, "timeout")
    return Question(checked_name(name, "name"), seconds, shape, prompt)
