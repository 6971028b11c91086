"""The real `attune-web demo`, from the link that it prints."""

import re

import pytest

from tests.support import chromium
from tests.support.commands import Shell
from tests.support.waiting import eventually

expect = chromium.StandIn(pytest.importorskip("playwright.sync_api").expect)
pytestmark = pytest.mark.browser


@pytest.fixture(scope="module")
def signed_in(tmp_path_factory):
    with Shell(tmp_path_factory.mktemp("demo")) as shell, chromium.launched() as browser:
        expect.set_options(timeout=20_000)
        demo = shell("demo", "--port", 0)
        context = browser.new_context(base_url=demo.link.partition("sign-in")[0])
        context.new_page().goto(demo.link)
        yield context
        assert demo.stop().status == 0 and "Traceback" not in demo.err


@pytest.fixture
def page(signed_in):
    """The list of executions. A test that opens a tree must never load its page again."""
    [page] = signed_in.pages
    page.goto("")
    return page


def read(page, path):
    return page.request.get(f"api/v1/executions{path}").json()


def open_tree(page, ref):
    page.get_by_role("link", name=f"{ref} #").first.click()
    page.get_by_role("tree").wait_for()
    page.evaluate("window.neverReloaded = true")
    return int(re.search(r"executions/(\d+)/", page.url)[1])


def rows(page):
    return set(page.get_by_role("treeitem").evaluate_all("rows => rows.map(row => row.id)"))


def test_the_tree_grows_with_no_reload(page):
    root = open_tree(page, "demo.index_library")
    seen, total = rows(page), read(page, f"/{root}/summary")["total"]
    eventually(lambda: rows(page) - seen and read(page, f"/{root}/summary")["total"] > total)
    eventually(lambda: any(one["depth"] == 4 for one in read(page, f"?root={root}")["results"]))
    assert page.evaluate("window.neverReloaded")


def test_cancel_stops_a_subtree_and_the_rest_goes_on(page):
    root = open_tree(page, "demo.index_library")
    shelves = eventually(lambda: read(page, f"/{root}/children")["results"])
    shelf, other, *_ = (one["id"] for one in shelves)
    eventually(lambda: read(page, f"/{shelf}/summary")["total"] > 3)
    row = page.get_by_role("treeitem").filter(has_text=f"demo.index_shelf #{shelf}").first
    row.click()
    page.locator("#pane", has_text=f"#{shelf}").get_by_role("button", name="Cancel").click()
    page.locator("#dialog").get_by_role("button", name="Cancel executions").click()
    expect(row).to_contain_class("is-cancelled")

    stopped = read(page, f"/{shelf}/summary")
    assert (
        set(stopped["counts"]) <= {"cancelled", "completed"} and stopped["counts"]["cancelled"] > 3
    )
    going = read(page, f"/{other}/summary")["total"]
    eventually(
        lambda: (
            read(page, f"/{other}/summary")["total"] > going
            or read(page, f"/{other}")["status"] == "completed"
        )
    )
    assert read(page, f"/{shelf}/summary") == stopped
    assert page.evaluate("window.neverReloaded")


def test_resume_completes_the_failed_tree_and_reruns_no_finished_step(page):
    root = open_tree(page, "demo.release")
    expect(page.locator("#summary .pill")).to_have_text("failed")
    expect(page.locator("#cause")).to_contain_text("3 levels down")

    def finished():
        return {
            (one["id"], step["step_id"], step["attempts"], step["started_at"], step["ended_at"])
            for one in read(page, f"?root={root}")["results"]
            for step in read(page, f"/{one['id']}/steps")["results"]
            if step["status"] == "succeeded"
        }

    before = finished()
    page.click("#top-resume")
    page.locator("#dialog").get_by_role("button", name="Resume").click()
    expect(page.locator("#summary .pill")).to_have_text("completed")
    assert len(before) > 30 and before < finished()
    assert page.evaluate("window.neverReloaded")
