"""Under ASGI, changes come down the event stream, for as long as they fit the viewer's page."""

import pytest

from attune_web.dashboard.live import stream
from executions.models import Execution
from tests.browser.pages import refreshes
from tests.support.waiting import eventually
from workflows import receive, workflow

COUNT_UNASKED_SWAPS = """
    window.unasked = 0;
    let answered = false;
    document.addEventListener("htmx:beforeSwap", ({ detail }) => (answered = detail.shouldSwap));
    document.addEventListener("attune:swapped", () => { unasked += !answered; answered = false });
"""


@pytest.fixture
def waiter():
    return workflow(name="waiter")(lambda: receive("go"))


def until_one_is_pushed(page, change):
    page.evaluate("unasked = 0")
    eventually(lambda: refreshes(page, 1, change) or page.evaluate("unasked"))


def test_changes_come_unasked_from_one_stream_after_another(waiter, page, visit, monkeypatch):
    monkeypatch.setattr(stream, "LIFE_SECONDS", 1)
    streams = []
    page.on("request", lambda request: request.resource_type == "fetch" and streams.append(1))
    visit("/")
    page.evaluate(COUNT_UNASKED_SWAPS)

    eventually(lambda: page.evaluate("true") and len(streams) >= 3)

    until_one_is_pushed(page, waiter.start)


def test_an_event_for_an_earlier_view_moves_no_row(waiter, page, visit, expect):
    first = waiter.start()
    visit("/")
    page.evaluate(COUNT_UNASKED_SWAPS)
    until_one_is_pushed(page, waiter.start)
    rows = page.locator("#entries tbody tr")
    expect(rows).to_have_count(Execution.objects.count())
    before = rows.evaluate_all("rows => rows.map(row => row.id)")
    tick = page.get_by_label(f"Tick #{first.id}", exact=True)

    tick.check()
    waiter.start()
    first.cancel()

    expect(rows.last).to_contain_text("cancelled")
    assert rows.evaluate_all("rows => rows.map(row => row.id)") == before
    tick.uncheck()
    page.mouse.move(0, 0)
    expect(rows).to_have_count(len(before) + 1)
