"""What the API and the pages make of decorated functions, and of steps that refer to results."""

import pytest

from tests.attune_web.dashboard.reading import Reader
from tests.workflows.authoring.test_decorated import DECORATED
from workflows import action, get, workflow


@pytest.mark.parametrize("name", ["keyword", "first", "reads"])
def test_a_start_asks_only_for_what_no_decorator_supplies(api, attune, name):
    action(name="t.f")(DECORATED[name])
    by_api = api.start("t.f", n=1)
    site = Reader("operator")
    form = site.get("/workflows/t.f/")
    [field] = [
        one["name"] for key, one in form.attributes.items() if "start" in key and "name" in one
    ]
    assert "client" not in form.html
    site.client.post("/start/t.f/", {field: "1"})
    assert [get(one).result() for one in (by_api, by_api + 1)] == ["c1", "c1"]


def test_a_step_shows_its_childrens_results(api, attune):
    page = action(name="page")(lambda n: f"page {n} " + "x" * 100)
    handle = workflow(lambda: len(page.map([1, 2]))).start()
    handle.result()
    shown = api.get(f"executions/{handle.id}/steps/1")["result"]
    assert shown == [f"page {n} " + "x" * 100 for n in (1, 2)]
    assert "page 2 xxx" in Reader("operator").get(handle, f"?at={handle.id}.1")["details"]
