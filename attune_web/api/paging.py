"""Pages a list with a cursor, by a column that is unique within the list."""

import re
from collections.abc import Callable, Sequence
from typing import Any

from django.db.models import QuerySet
from rest_framework import serializers
from rest_framework.exceptions import NotFound, ValidationError
from rest_framework.pagination import Cursor, CursorPagination
from rest_framework.request import Request

from executions.text import storable

PAGE_SIZE = 100
MAX_PAGE_SIZE = 1_000

_NUMBER = re.compile("[0-9]{1,15}")


class PageQuery(serializers.Serializer[Any]):
    cursor = serializers.CharField(required=False, help_text="From a `next` or `previous` link.")
    page_size = serializers.IntegerField(
        min_value=1, default=PAGE_SIZE, help_text=f"More than {MAX_PAGE_SIZE:,} gives that many."
    )


class Pager(CursorPagination):
    template = None
    page_size: int

    def __init__(self, request: Request) -> None:
        query = PageQuery(data=request.query_params)
        query.is_valid(raise_exception=True)
        self.request = request
        self.page_size = min(query.validated_data["page_size"], MAX_PAGE_SIZE)
        self.links: dict[str, str | None] = {}
        self._by_number = True

    def of_rows(self, rows: QuerySet[Any]) -> list[Any]:
        """A page of a queryset, in the order that it has."""
        [self.ordering] = map(str, rows.query.order_by)
        self._by_number = self.ordering != "name"
        page = self.paginate_queryset(rows, self.request) or []
        self.links = {"next": self.get_next_link(), "previous": self.get_previous_link()}
        return page

    def of_sequence(self, fetch: Callable[[int, int], Sequence[Any]]) -> Sequence[Any]:
        """A page of what is not a table. `fetch` takes a start and a limit."""
        self.base_url = self.request.build_absolute_uri()
        cursor = self.decode_cursor(self.request)
        start = int(cursor.position or 0) if cursor else 0
        found = fetch(start, self.page_size + 1)
        self.links = {
            "next": self._link(start + self.page_size) if found[self.page_size :] else None,
            "previous": self._link(max(start - self.page_size, 0)) if start else None,
        }
        return found[: self.page_size]

    def decode_cursor(self, request: Request) -> Cursor | None:
        if not request.query_params.get("cursor"):
            return None
        try:
            cursor = super().decode_cursor(request)
        except NotFound:
            cursor = None
        if cursor is None or cursor.offset or not self._is_position(cursor.position):
            raise ValidationError({"cursor": ["is not one that this list gave"]})
        return cursor

    def _is_position(self, position: Any) -> bool:
        if position is None:
            return False
        return (
            bool(_NUMBER.fullmatch(position)) if self._by_number else storable(position) == position
        )

    def _link(self, start: int) -> str:
        return self.encode_cursor(Cursor(offset=0, reverse=False, position=start))
