"""A question comes with what it is about."""

import pydantic

from workflows import receive, workflow
from workflows.core.basic import ask


def test_a_question_shows_the_input_of_the_run_that_asks(worker, page, visit, expect):
    @workflow(name="review")
    def review(draft: str, token: pydantic.SecretStr):
        receive("verdict", prompt="Publish it?")

    @workflow(name="order")
    def order(item: str = "nothing"):
        ask("Buy it?")

    handle = review.start("<b>Dear all</b>", pydantic.SecretStr("s3cr3t-marker"))
    order.start("a teapot")
    visit("/inbox/")
    card = page.locator("article", has_text="Publish it?")

    expect(card.locator(".json")).to_contain_text("draft: <b>Dear all</b>")
    expect(page.locator("article", has_text="Buy it?").locator(".json")).to_have_text(
        "item: a teapot"
    )
    order.start("a cake")
    expect(page.get_by_text("a cake")).to_be_visible()
    expect(card.locator(".json")).to_contain_text("Dear all")
    with page.expect_response(lambda response: "?preview" in response.url):
        order.start()
    expect(page.locator(".json.htmx-request")).to_have_count(0)
    expect(page.locator("article").last.get_by_text("Input")).to_be_hidden()
    assert "s3cr3t-marker" not in page.content()

    visit(handle)
    expect(page.locator("#pane .json")).to_contain_text("draft: <b>Dear all</b>")
