import shutil

import pytest

from tests.support.callers import signed_in
from tests.support.seeding import seed_one

pytestmark = pytest.mark.browser


def test_the_openapi_browser_makes_a_change_offline_and_within_its_policy(live_server):
    sync_api = pytest.importorskip("playwright.sync_api")
    live = seed_one(status="requested")
    session = signed_in("operator").cookies["sessionid"].value
    complaints, fetched = [], []
    with sync_api.sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=["--disable-background-networking", "--disable-component-update"])
        page = browser.new_page()
        page.context.add_cookies([{"name": "sessionid", "value": session, "url": live_server.url}])
        page.on("console", lambda line: line.type == "error" and complaints.append(line.text))
        page.on("pageerror", complaints.append)
        page.on("request", lambda request: fetched.append(request.url))
        page.goto(f"{live_server.url}/api/v1/docs")
        page.get_by_text("Cancel an execution and its subtree").click()
        page.get_by_role("button", name="Try it out").click()
        page.get_by_placeholder("id", exact=True).fill(str(live.id))
        page.get_by_role("button", name="Execute").click()
        sync_api.expect(page.locator(".live-responses-table")).to_contain_text('"cancelled": 1')
        page.screenshot(path="/tmp/api-docs.png", full_page=True)
        browser.close()
    assert complaints == []
    assert [url for url in fetched if not url.startswith(live_server.url)] == []
