"""Reads what a viewer has expanded, paged to and pinned, which each refresh sends."""

from typing import Annotated, Self

import pydantic
from django.http import HttpRequest

from attune_web.dashboard.live.regions import VIEW
from executions.errors import InvalidInput

Key = Annotated[str, pydantic.Field(pattern=r"^[0-9]{1,15}(\.[0-9]{1,9}){0,2}$")]
#: `>12` is the page after 12, and `<12` the page before it.
Cursor = Annotated[str, pydantic.Field(pattern=r"^[<>][0-9]{1,15}$")]
Id = Annotated[int, pydantic.Field(ge=0, lt=2**62)]


class ViewState(pydantic.BaseModel):
    #: Rows that are unfolded, and rows that are folded. The rest are new to the viewer.
    open: frozenset[Key] = frozenset()
    shut: frozenset[Key] = frozenset()
    #: Rows that must stay, because they are ticked or have the focus or the pointer.
    keep: frozenset[Key] = frozenset()
    #: The row to which the way is shown, and whether that overrules `shut`.
    anchor: Key | None = None
    insist: bool = False
    #: By level. A level with no cursor shows its overview.
    pages: dict[str, Cursor] = {}
    #: For each list that the viewer is reading, its first row, which new rows must not move.
    pins: dict[str, Id] = {}

    @classmethod
    def of(cls, request: HttpRequest) -> Self:
        try:
            return cls.model_validate_json(request.headers.get(VIEW, "{}"))
        except pydantic.ValidationError:
            raise InvalidInput(f"the {VIEW} header is malformed; reload the page") from None
