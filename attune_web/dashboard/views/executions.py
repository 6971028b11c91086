"""Serves the list of executions."""

from django.db.models import Q
from django.http import HttpRequest, QueryDict

from attune_web.dashboard import list_entries
from attune_web.dashboard.inputs import flag, number
from attune_web.dashboard.live import pages
from attune_web.dashboard.live.view_state import ViewState
from attune_web.dashboard.rendering import Context
from attune_web.dashboard.widgets import activity, trends
from attune_web.queries import cause_groups, filters, indexes, status_counts
from attune_web.queries.filters.searching import LOOKED_AT
from executions import tree
from executions.errors import InvalidInput
from executions.models import Execution, ExecutionQuerySet
from workflows.engine import kinds

PAGE = 50
#: Each status's count stops here, and so does its cost.
COUNTED_AT_MOST = 5_000
REFS_OFFERED = 500
#: How many causes are shown at first, and after asking for more.
CAUSES, MORE_CAUSES = 4, 50
PARAMETERS = (*filters.NAMES, "all", "causes", "before", "after")

_WAITS = {
    "user": "A person",
    "event": "A signal",
    "retry": "A retry",
    "until": "A timer",
    "subworkflow": "A child",
}
#: These filters select children, so the list is not limited to roots.
_OF_CHILDREN = {"parent", "root", "workflow_execution"}


@pages.page
def executions(request: HttpRequest) -> pages.Page:
    context: Context = {
        "refs": lambda: sorted({*tree.refs()[:REFS_OFFERED], request.GET.get("action_ref", "")}),
        "kinds": kinds.names(),
        "waits": _WAITS,
        "ages": filters.AGES_IN_WORDS,
    }
    try:
        context["at_any_depth"] = flag(request.GET, "all")
        context |= _listing(request, conditions_of(request.GET))
    except InvalidInput as error:
        context["error"] = error
    regions = {name: f"executions/{name}" for name in ("overview", "causes", "table")}
    return pages.Page("executions/page", context, regions, PARAMETERS)


def conditions_of(query: QueryDict) -> filters.Conditions:
    """Parse the list's filters. They select roots, unless `all` is given or an id is sought."""
    conditions = filters.parse(query)
    by_id = conditions.get("q", "").lstrip("#").isdigit()
    if not (flag(query, "all") or by_id or conditions.keys() & _OF_CHILDREN):
        conditions["top_level_only"] = True
    return conditions


def _listing(request: HttpRequest, conditions: filters.Conditions) -> Context:
    everything, view_state = Execution.objects.without_values(), ViewState.of(request)
    matches = filters.search_of(conditions)
    matching = _newest_first(filters.narrow(everything, conditions, matches), conditions)
    shown = _page(matching, number(request, "before"), number(request, "after"), view_state)
    chart = activity.chart(matching)
    newer = bool(shown and chart and chart.newest_id > shown[0].id)
    older = len(shown) > PAGE
    shown = shown[:PAGE]
    last_id = shown[-1].id if older else None
    # A ticked row stays, even when it no longer matches or would be pushed off the page.
    kept = {int(key) for key in view_state.keep if key.isdigit()} - {one.id for one in shown}
    shown = sorted([*shown, *everything.filter(id__in=kept)[:PAGE]], key=lambda one: -one.id)
    in_any_status = filters.in_any_status(everything, conditions, matches)
    counts = status_counts.of(in_any_status, COUNTED_AT_MOST)
    chosen = [counts[status] for status in set(conditions.get("status", counts))]
    return {
        "entries": list_entries.of(shown),
        "counts": counts,
        "matching": f"{sum(chosen):,}{'+' * (COUNTED_AT_MOST in chosen)}",
        "counted_at_most": COUNTED_AT_MOST,
        "statuses": conditions.get("status", []),
        "conditions": conditions,
        "is_filtered": bool(conditions.keys() - {"top_level_only"}),
        "chart": chart,
        "newer": shown[0].id if newer else None,
        "older": last_id,
        "horizon": filters.horizon(conditions),
        "looked_at": LOOKED_AT,
        "labels": _removable(conditions.get("label", []), request.GET),
        **_what_broke(conditions, matches, MORE_CAUSES if flag(request.GET, "causes") else CAUSES),
    }


def _what_broke(conditions: filters.Conditions, matches: Q, limit: int) -> Context:
    found = cause_groups.among(conditions, matches)
    shown = found[:limit]
    return {
        "causes": list(zip(shown, trends.of_each(shown), strict=True)),
        "cause_count": len(found),
        "failures": sum(one.count for one in found),
        "failures_are_partial": any(one.is_partial for one in found),
        "more_causes": "true" if limit < min(len(found), MORE_CAUSES) else "",
    }


def _removable(labels: list[str], query: QueryDict) -> list[tuple[str, str]]:
    """Each label that is filtered on, with the address of the list without it."""
    found = []
    for label in labels:
        without = query.copy()
        without.setlist("label", [other for other in labels if other != label])
        found.append((label, f"?{without.urlencode(safe=',:')}"))
    return found


def _newest_first(matching: ExecutionQuerySet, conditions: filters.Conditions) -> ExecutionQuerySet:
    """Order by id. A constant column goes first in the ordering, to select the right index."""
    if "action_ref" in conditions and not conditions.keys() - {"action_ref", "top_level_only"}:
        any_level = Execution.objects.without_values()
        found = any_level.filter(depth=0) if "top_level_only" in conditions else any_level
        return indexes.newest_first(found, "action_ref", conditions["action_ref"])
    if conditions.keys() == {"top_level_only"}:
        return matching.order_by("-parent_id", "-id")
    return matching.order_by("-id")


def _page(
    matching: ExecutionQuerySet, before: int | None, after: int | None, view_state: ViewState
) -> list[Execution]:
    """Read a page, and one more row if there is one, to show that a next page exists."""
    if after is not None:
        above = matching.filter(id__gt=after).reverse().values_list("id", flat=True)
        before = above[PAGE : PAGE + 1].first()
    if pin := view_state.pins.get("list"):
        before = pin + 1
    return list((matching if before is None else matching.filter(id__lt=before))[: PAGE + 1])
