"""Every page, in both themes and on a phone."""

import pytest

from tests.browser.pages import press
from tests.support import scenes
from workflows import Worker

OVERFLOW = "document.documentElement.scrollWidth - innerWidth"
# Colour is all that differs between the themes, so the second needs that rule alone.
THEMES = {"light": {}, "dark": {"runOnly": ["color-contrast", "link-in-text-block"]}}


@pytest.fixture
def findings(page):
    """What axe-core holds to be serious or critical on the page as it stands."""
    axe = pytest.importorskip("axe_playwright_python.base").AXE_SCRIPT

    def check():
        page.evaluate(axe)
        found = []
        for theme, options in THEMES.items():
            page.emulate_media(color_scheme=theme)
            violations = page.evaluate(
                "options => axe.run({...options, resultTypes: ['violations'], preload: false})"
                ".then(results => results.violations)",
                options,
            )
            found += [
                (page.url, theme, violation["id"], node["html"][:150], node["failureSummary"])
                for violation in violations
                if violation["impact"] in ("serious", "critical")
                for node in violation["nodes"][:2]
            ]
        return found

    return check


@pytest.mark.timeout(400)
def test_every_page_is_accessible_fits_a_phone_and_asks_no_other_host(
    server, page, visit, findings
):
    requested, found = [], []
    page.on("request", lambda request: requested.append(request.url))
    for empty in ("/", "/inbox/", "/workers/"):
        visit(empty)
        found += findings()
    scenes.define(pace=0)
    with Worker(["default"]):
        pages = scenes.pages(scenes.stage())
        for path in pages.values():
            visit(path)
            found += findings()
            page.set_viewport_size({"width": 390, "height": 844})
            if page.evaluate(OVERFLOW) > 0:
                found.append((path, "is wider than a phone"))
            page.set_viewport_size({"width": 1360, "height": 820})
        for name, control in (("execution", "Resume"), ("asking", "Cancel"), ("asking", "Signal")):
            visit(pages[name])
            press(page, control)
            found += findings()
    page.context.clear_cookies()
    visit("/sign-in/")

    assert found + findings() == []
    assert [url for url in requested if not url.startswith(server.url)] == []


def test_the_check_finds_faint_text(page, visit, findings):
    visit("/")
    page.locator("h1").evaluate("title => title.style.color = 'var(--line)'")

    assert [finding[1:3] for finding in findings()] == [(one, "color-contrast") for one in THEMES]


def test_the_chosen_theme_outlasts_the_page(page, visit, expect):
    visit("/")
    light = page.evaluate("getComputedStyle(document.body).backgroundColor")

    page.get_by_role("button", name="Switch between light and dark").click()
    visit("/inbox/")

    expect(page.locator("body")).not_to_have_css("background-color", light)
