"""Declares a handler's request and reply, for validation and for the OpenAPI document."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeVar

from rest_framework.serializers import Serializer

Shape = type[Serializer[Any]]
Handler = TypeVar("Handler", bound=Callable[..., Any])


@dataclass(frozen=True)
class Contract:
    name: str
    reply: Shape
    statuses: tuple[int, ...] = (200,)
    paged: bool = False
    query: tuple[Shape, ...] = ()
    body: Shape | None = None
    media_type: str = "application/json"


def contract(name: str, reply: Shape, **terms: Any) -> Callable[[Handler], Handler]:
    def attach(handler: Handler) -> Handler:
        vars(handler)["contract"] = Contract(name, reply, **terms)
        return handler

    return attach
