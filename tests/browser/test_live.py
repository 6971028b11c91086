"""What a refresh must not disturb, and how a page gets over a lost server or sign-in."""

import logging
import queue
import re
import threading
from pathlib import Path

import pytest
from django.contrib.sessions.models import Session

from executions import clock
from executions.models import Execution
from tests.browser.pages import headline, refreshes
from tests.support import runs
from tests.support.waiting import eventually
from workflows import get, loading, receive, start, step, workflow

logger = logging.getLogger(__name__)
logger.setLevel(logging.INFO)


@pytest.fixture
def waiter():
    @workflow(name="waiter")
    def waiter():
        return receive("go")

    return waiter


@pytest.mark.parametrize("where", ["logs", "pane"])
def test_logs_hold_still_while_read_and_follow_at_the_bottom(where, worker, page, visit, expect):
    orders, written = queue.Queue(), []

    @step(name="chatter")
    def chatter():
        while count := orders.get(timeout=120):
            for _ in range(count):
                logger.info("line %d", len(written))
                written.append(1)

    @workflow(name="chatty")
    def chatty():
        chatter()

    handle = chatty.start()
    try:
        orders.put(160)
        eventually(lambda: len(runs.events(handle, "log")) == 160 and runs.steps(handle))
        visit(handle, "?tab=logs" if where == "logs" else f"?at={handle.id}.1")
        log = page.locator(f"[data-lines={where}]")
        expect(log.get_by_text("line 159", exact=True)).to_be_in_viewport()

        log.evaluate("log => log.scrollTo(0, 40)")
        reading = log.get_by_text("line 15", exact=True)
        reading.evaluate("line => getSelection().selectAllChildren(line)")
        place = reading.bounding_box()
        refreshes(page, 5, lambda: orders.put(10))
        expect(log.get_by_text("line 209", exact=True)).to_be_attached()
        assert reading.bounding_box() == place
        assert page.evaluate("getSelection().toString()") == "line 15"

        log.evaluate("log => { getSelection().empty(); log.scrollTo(0, log.scrollHeight) }")
        orders.put(30)
        expect(log.get_by_text("line 239", exact=True)).to_be_in_viewport()
        log.get_by_role("button", name="Earlier lines").click()
        expect(log.get_by_text("line 0", exact=True)).to_be_attached()
    finally:
        orders.put(0)


@pytest.mark.parametrize("server", ["wsgi"], indirect=True)
def test_filters_page_ticks_and_typing_outlast_polls(waiter, server, page, visit, expect):
    handles = [waiter.start() for _ in range(55)]
    visit("/")
    page.get_by_label("Workflow or action").select_option("waiter")
    expect(page).to_have_url(re.compile("action_ref=waiter"))
    refreshes(page, 1, waiter.start)
    page.locator("#status-requested").click()
    expect(page.locator("#status-requested")).to_have_attribute("aria-current", "true")
    page.get_by_role("link", name="Older").click()
    rows = page.locator("#entries tbody tr")
    expect(rows).to_have_count(6)
    for handle in handles[:2]:
        page.get_by_label(f"Tick #{handle.id}", exact=True).check()
    page.get_by_label("Operation").select_option("signal")
    page.get_by_label("Payload").press_sequentially('{"half": ')

    refreshes(page, 5, waiter.start)
    refreshes(page, 1, handles[0].cancel)

    expect(rows.last).to_contain_text("cancelled")
    expect(page.locator("#entries tbody :checked")).to_have_count(2)
    expect(page.get_by_label("Payload")).to_have_value('{"half": ')
    expect(page.get_by_label("Payload")).to_be_focused()
    page.reload()
    expect(rows).to_have_count(5)
    expect(page.get_by_label("Workflow or action")).to_have_value("waiter")


def test_a_lost_server_shows_and_heals(waiter, worker, server, page, visit, expect, console):
    handle = waiter.start()
    visit(handle)
    expect(headline(page)).to_have_text("waiting")

    server.stop()
    expect(page.locator("#live")).to_have_text("reconnecting…")
    handle.send("go")
    server.start()

    expect(headline(page)).to_have_text("completed")
    expect(page.locator("#live")).to_have_text("live")
    assert all(re.search(r"net::ERR_|htmx:(sendError|afterRequest)", line) for line in console)
    console.clear()


def test_an_expired_sign_in_leads_to_the_sign_in_page(waiter, page, visit, expect, console):
    handle = waiter.start()
    visit(handle)

    Session.objects.all().delete()
    handle.cancel()

    expect(page).to_have_url(re.compile(rf"/sign-in/\?next=/executions/{handle.id}/"))
    expect(page.locator("#tree")).to_have_count(0)
    assert all("401" in line for line in console)
    console.clear()


def test_a_hidden_tab_lets_go_and_catches_up(waiter, page, visit, expect):
    def is_watched():
        return any(thread.name == "attune-watcher" for thread in threading.enumerate())

    def hide(hidden):
        page.evaluate(
            "value => { Object.defineProperty(document, 'hidden', {value, configurable: true});"
            " document.dispatchEvent(new Event('visibilitychange')) }",
            hidden,
        )

    handle = waiter.start()
    visit(handle)
    eventually(is_watched)

    hide(True)
    eventually(lambda: not is_watched())
    handle.cancel()
    hide(False)

    expect(headline(page)).to_have_text("cancelled")
    eventually(is_watched)


def test_a_large_value_is_fetched_once_and_copied_whole(worker, page, visit, expect):
    @workflow(name="holder")
    def holder(text: str):
        while receive("more"):
            pass

    previews = []
    page.on("request", lambda request: "?preview" in request.url and previews.append(request.url))
    page.context.grant_permissions(["clipboard-read", "clipboard-write"])
    handle = holder.start("x" * 400_000)
    visit(handle)
    expect(page.locator("#value-input")).to_contain_text("This is a preview")

    refreshes(page, 3, lambda: handle.send("more", True))
    page.get_by_role("button", name="Copy the input").click()

    expect(page.locator("#notice")).to_have_text("Copied.")
    assert page.evaluate("navigator.clipboard.readText()").count("x") > 400_000
    assert len(previews) == 1


def test_a_graph_is_coloured_live_and_its_nodes_select(worker, page, visit, expect):
    @workflow(name="gate")
    def gate():
        receive("go")

    loading.load([str(Path(__file__).with_name("gated.yaml"))])
    handle = start("gated.graph")
    visit(handle)
    page.get_by_role("link", name="Graph", exact=True).click()
    expect(page.locator(".node.is-waiting .name")).to_have_text(["first"])
    expect(page.locator(".edge.taken")).to_have_count(0)

    get(runs.children(handle)[0].id).send("go")

    expect(page.locator(".node.is-succeeded .name")).to_have_text(["first"])
    expect(page.locator(".edge.taken")).to_have_count(1)
    page.locator(".node", has_text="second").click()
    expect(page.locator("#pane h2")).to_have_text("second step 2")


def test_the_chart_filters_on_a_click(waiter, page, visit, expect):
    old, _ = waiter.start(), waiter.start()
    Execution.objects.filter(id=old.id).update(created_at=clock.after(-7200))
    visit("/")

    page.locator(".activity a").first.click()

    expect(page.locator("#entries td.who")).to_have_text([f"waiter #{old.id}"])


@pytest.mark.parametrize("server", ["wsgi"], indirect=True)
def test_polling_slows_until_something_changes(waiter, server, page, visit, expect):
    def polls_in(seconds):
        """By the page's clock, which moves only between a poll's answer and the next poll."""
        before = page.evaluate("polls.asked")
        for _ in range(seconds * 10):
            page.clock.run_for(100)
            eventually(lambda: page.evaluate("polls.asked === polls.answered"))
        return page.evaluate("polls.asked") - before

    handle = waiter.start()
    page.clock.install(time=0)
    page.clock.pause_at(1)
    page.add_init_script(
        "performance.getEntriesByType = () => [{responseStart: 0}];"  # this clock keeps none
        "window.polls = {asked: 0, answered: 0};"
        "document.addEventListener('htmx:beforeRequest', () => polls.asked++);"
        "document.addEventListener('htmx:afterRequest', () => polls.answered++);"
    )
    visit(handle)
    assert polls_in(1) == 3
    polls_in(6)
    assert polls_in(4) == 2

    handle.cancel()
    assert polls_in(3) >= 4
    expect(headline(page)).to_have_text("cancelled")
