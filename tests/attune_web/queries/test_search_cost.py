"""A search with many matches reads no more among many executions than among few."""

import pytest

from attune_web.auth import accounts
from attune_web.queries import status_counts
from attune_web.queries.filters import querysets
from executions.models import Execution
from tests.support.reading_cost import cost_of
from tests.support.seeding import seed


@pytest.mark.any_database
def test_the_first_page_of_many_matches_costs_the_same_among_more(db, monkeypatch):
    monkeypatch.setattr(querysets, "FEW_MATCHES", 30)

    def cost_among(count):
        newest = [one.id for one in reversed(seed(count, action_ref="common"))][:20]
        seed(1, action_ref="other")
        found = querysets.search(Execution.objects.all(), "common").order_by("-id")
        ids, page = found.values_list("id", flat=True), []
        cost = cost_of(lambda: page.extend(ids[:20]))
        assert page == newest
        return cost

    monkeypatch.setattr(querysets.searching, "LOOKED_AT", 20)
    few, many = cost_among(100), cost_among(1_000)
    assert 0 < many < 2 * few


@pytest.mark.any_database
@pytest.mark.parametrize("failures", [20, 40], ids=["few", "many"])
def test_the_list_counts_the_failures_that_match_without_reading_what_completed(
    db, client, monkeypatch, failures
):
    monkeypatch.setattr(querysets, "FEW_MATCHES", 30)
    monkeypatch.setattr(querysets.searching, "LOOKED_AT", 20)
    client.force_login(accounts.ensure("oncall", operator=True))

    def cost_behind(count):
        Execution.objects.all().delete()
        seed(count)
        seed(failures, status="failed", error_summary="ValueError: out of stock")
        matches = querysets.search_of({"q": "stock"})
        found = querysets.in_any_status(Execution.objects.all(), {"q": "stock"}, matches)
        counts = client.get("/?q=stock&all=true").context["counts"]
        assert (counts["failed"], counts["completed"]) == (failures, 0)
        return cost_of(lambda: status_counts.of(found, 5_000))

    few, many = cost_behind(100), cost_behind(1_000)
    assert 0 < many < 2 * few
