"""Filters executions in the same way for every face."""

from collections.abc import Mapping
from typing import Any

from attune_web.queries.filters.parsing import (
    AGES,
    AGES_IN_WORDS,
    FLAGS,
    NAMES,
    REPEATABLE,
    Conditions,
    ExecutionFilter,
    id_field,
    parse,
    parse_strictly,
)
from attune_web.queries.filters.querysets import (
    failed_roots,
    in_any_status,
    in_status,
    narrow,
    search,
    search_of,
)
from attune_web.queries.filters.searching import horizon
from executions.models import Execution, ExecutionQuerySet

__all__ = [
    "AGES",
    "AGES_IN_WORDS",
    "FLAGS",
    "NAMES",
    "REPEATABLE",
    "Conditions",
    "ExecutionFilter",
    "executions",
    "failed_roots",
    "horizon",
    "id_field",
    "in_any_status",
    "in_status",
    "narrow",
    "parse",
    "parse_strictly",
    "search",
    "search_of",
]


def executions(data: Mapping[str, Any]) -> ExecutionQuerySet:
    """What a query string or a dict of filters selects: newest first, and without values."""
    return narrow(Execution.objects.without_values(), parse(data)).order_by("-id")
