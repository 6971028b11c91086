from typing import Literal

import pydantic
import pytest

from executions.models import Execution
from tests.browser.pages import headline, refreshes
from tests.support import runs
from workflows import receive, workflow


class Decision(pydantic.BaseModel):
    approved: bool
    amount: int = pydantic.Field(10, gt=0)
    note: str = ""


@pytest.fixture
def asker():
    @workflow(name="ask")
    def ask(about: str):
        return receive("decision", prompt=f"Approve {about}?", schema=Decision)

    @workflow(name="asker")
    def asker(about: str):
        return ask(about)

    return asker


def test_the_inbox_checks_an_answer_and_gives_it_to_its_asker(asker, worker, page, visit, expect):
    visit("/inbox/")
    expect(page.get_by_text("Nobody is being asked anything")).to_be_visible()
    first, second = asker.start("tea"), asker.start("cake")
    expect(page.locator("#badge")).to_have_text("2")
    card = page.locator("article", has_text="Approve cake?")

    card.get_by_label("Yes").check()
    card.get_by_label("amount").fill("-3")
    card.get_by_label("note").fill("half a thou")
    refreshes(page, 1, first.cancel)
    card.get_by_role("button", name="Send answer").click()
    expect(card.get_by_role("alert")).to_contain_text("less than or equal to the minimum of 0")
    expect(card.get_by_label("amount")).to_be_focused()
    card.get_by_label("amount").fill("3")
    card.get_by_role("button", name="Send answer").click()

    assert second.result(30) == Decision(approved=True, amount=3, note="half a thou")
    expect(page.locator("article")).to_have_count(0)


def test_a_half_typed_answer_stays_when_its_question_goes(asker, worker, page, visit, expect):
    handle = asker.start("tea")
    visit("/inbox/")
    page.get_by_label("note").fill("a long reason")

    handle.cancel()
    expect(page.locator("#badge")).to_be_empty()
    page.get_by_role("button", name="Send answer").click()

    expect(page.get_by_role("alert")).to_contain_text("is no longer waiting for this answer")
    expect(page.get_by_label("note")).to_have_value("a long reason")


def test_a_question_is_answered_on_its_roots_page(asker, worker, page, visit, expect):
    handle = asker.start("tea")
    runs.reaches(handle, "waiting")
    runs.reaches(runs.children(handle)[0], "waiting")
    visit(handle)

    page.locator("#pane").get_by_label("No", exact=True).check()
    page.get_by_role("button", name="Send answer").click()

    expect(headline(page)).to_have_text("completed")
    assert handle.result().approved is False


def test_a_start_form_names_a_wrong_value_and_keeps_the_rest(worker, page, visit, expect):
    @workflow(name="order")
    def order(count: int, key: pydantic.SecretStr, size: Literal["s", "l"] = "s"):
        return [count, len(key.get_secret_value()), size]

    visit("/workflows/")
    page.get_by_role("link", name="order").click()
    page.get_by_label("count").fill("many")
    page.get_by_label("key", exact=True).fill("hunter2")
    page.get_by_label("l", exact=True).check()
    page.get_by_role("button", name="Start").click()
    expect(page.get_by_role("alert")).to_have_text("Enter a whole number.")
    assert not Execution.objects.exists()

    page.get_by_label("count").fill("3")
    page.get_by_role("button", name="Start").click()

    expect(headline(page)).to_have_text("completed")
    assert Execution.objects.get().result == [3, 7, "l"]
    assert "hunter2" not in page.content()
