"""Adds the shared filters and the bulk actions to the admin's lists."""

from collections.abc import Iterable
from datetime import timedelta
from typing import Any

from django.contrib import admin, messages
from django.http import HttpRequest
from django.utils.choices import CallableChoiceIterator

from attune_web.admin.base import ReadOnlyAdmin
from attune_web.auth import access
from attune_web.controls import bulk
from attune_web.queries import filters
from executions import clock, kinds
from executions.statuses import Status, WaitReason


def sidebar(name: str, title: str = "", choices: Iterable[tuple[str, Any]] = ()) -> Any:
    """Offers choices for a parameter, and leaves applying it to `get_search_results`."""

    class Choices(admin.SimpleListFilter):
        parameter_name = name

        def lookups(self, request: HttpRequest, model_admin: Any) -> list[tuple[str, Any]]:
            given, offered = self.value(), list(choices)
            # A value that came by a link is listed too, so that it can be seen and cleared.
            return offered + ([(given, given)] if given and given not in dict(offered) else [])

        def queryset(self, request: HttpRequest, queryset: Any) -> None:
            return None

    Choices.title = title or name.replace("_", " ")
    return Choices


_AGES = {"hour": timedelta(hours=1), "day": timedelta(days=1), "week": timedelta(weeks=1)}
_OFFERED = {
    "status": ("status", Status.choices),
    "kind": ("kind", CallableChoiceIterator(kinds.choices)),
    "top_level_only": ("level", [("true", "Roots only")]),
    "wait_reason": ("wait reason", WaitReason.choices),
}


class OperableAdmin(ReadOnlyAdmin):
    """For a model whose ids are those of executions."""

    ordering = ("-id",)
    actions: tuple[str, ...] = ("cancel", "pause", "resume")
    search_fields = ("id",)
    search_help_text = "An id, a key, or part of a ref or of a failure's message."
    lookups = (*filters.NAMES, "within")
    list_filter = (
        *(sidebar(name, *_OFFERED.get(name, ())) for name in filters.NAMES if name != "q"),
        sidebar("within", "creation", [(age, f"In the last {age}") for age in _AGES]),
    )

    def conditions(self, request: HttpRequest) -> filters.Conditions:
        conditions = filters.parse(request.GET)
        if age := _AGES.get(request.GET.get("within", "")):
            conditions.setdefault("created_after", clock.now() - age)
        return conditions

    @admin.action(description="Cancel, with their subtrees", permissions=["operate"])
    def cancel(self, request: HttpRequest, queryset: Any) -> None:
        self._apply("cancel", request, queryset)

    @admin.action(description="Pause, with their subtrees", permissions=["operate"])
    def pause(self, request: HttpRequest, queryset: Any) -> None:
        self._apply("pause", request, queryset)

    @admin.action(description="Resume", permissions=["operate"])
    def resume(self, request: HttpRequest, queryset: Any) -> None:
        self._apply("resume", request, queryset)

    def _apply(self, operation: str, request: HttpRequest, queryset: Any) -> None:
        ids = bulk.ids_of(queryset)
        tally = bulk.by_ids(operation, ids, actor=access.actor(request.user))
        level = messages.SUCCESS if tally.changed else messages.WARNING
        self.message_user(request, bulk.in_words(operation, tally), level)
