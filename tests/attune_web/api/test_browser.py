import pytest

from tests.support import chromium
from tests.support.clients import person
from tests.support.seeding import seed_one

pytestmark = pytest.mark.browser


def test_the_openapi_browser_makes_a_change_offline_and_within_its_policy(live_server):
    live = seed_one(status="requested")
    complaints, fetched = [], []
    with chromium.launched() as browser:
        page = browser.new_page()
        chromium.sign_in(page.context, person("operator"), live_server.url)
        page.on("console", lambda line: line.type == "error" and complaints.append(line.text))
        page.on("pageerror", lambda error: complaints.append(error))
        page.on("request", lambda request: fetched.append(request.url))
        page.goto(f"{live_server.url}/api/v1/docs")
        page.get_by_text("Cancel an execution and its subtree").click()
        page.get_by_role("button", name="Try it out").click()
        page.get_by_placeholder("id", exact=True).fill(str(live.id))
        page.get_by_role("button", name="Execute").click()
        page.locator(".live-responses-table", has_text='"cancelled": 1').wait_for()
    assert complaints == []
    assert [url for url in fetched if not url.startswith(live_server.url)] == []
