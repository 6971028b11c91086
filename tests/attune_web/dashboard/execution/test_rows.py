"""A child that one step started alone stands in that step's place."""

import pytest

from attune_web.queries.filters import searching
from tests.support import runs
from workflows import action, sleep, step, workflow


@pytest.fixture
def child(attune):
    @workflow(name="book")
    def book(fails: bool):
        sleep(90)
        if fails:
            raise ValueError("no room")

    return book


@pytest.mark.parametrize("how", ["start", "call"])
def test_a_child_has_one_row_with_its_own_status_and_duration(site, attune, child, how):
    top = workflow(name="trip")(lambda: getattr(child, how)(True) and None).start()
    attune.advance(100)
    [booked] = runs.children(top)

    page = site.get(top, f"?at={top.id}.1")

    assert page.rows[:2] == [str(top.id), str(booked.id)]
    assert f"{top.id}.1" not in page.rows
    assert page[f"n{booked.id}"].startswith(f"failed 1 book #{booked.id}")
    assert page[f"n{booked.id}"].endswith("1 min 30 s")
    assert page.attributes[f"n{booked.id}"]["aria-selected"] == "true"
    assert f"{top.id}.1" not in site.get(top, "?q=book").rows
    assert site.get(top, f"?at={booked.id}").attributes["pane-starter"]["href"] == f"?at={top.id}.1"


def test_a_step_that_was_given_a_result_keeps_its_row_above_the_failed_child(site, attune, child):
    top = workflow(name="trip")(lambda: child(True)).start()
    attune.advance(100)
    site.post(f"/executions/{top.id}/resume/?supply&step=1", result="1")
    attune.run_until_idle()

    assert site.get(top)[f"n{top.id}.1"].startswith("succeeded")


def test_a_failed_child_shows_among_many_starts_and_one_in_focus_stays(site, ran):
    job = action(name="job")(lambda n: 1 / (n - 30))
    last = step(name="last")(lambda: None)
    top = ran(workflow(name="many")(lambda: [job.start(n) for n in range(60)] and last()))
    ids = [str(one.id) for one in runs.children(top)]

    assert ids[30] in site.get(top).rows
    assert ids[20] not in site.get(top).rows
    assert ids[20] in site.get(top, keep=[ids[20]]).rows


def test_a_search_in_an_old_tree_finds_a_child_by_its_input(site, attune, monkeypatch):
    monkeypatch.setattr(searching, "LOOKED_AT", 5)
    visit = action(name="visit")(lambda city: None)
    top = workflow(name="tour")(lambda: visit.map(["Lisbon", "Oslo"])).start()
    attune.run_until_idle()
    for _ in range(6):
        visit.start("Rome")

    lisbon, _ = runs.children(top)
    assert site.get(top, "?q=lisb").rows == [str(top.id), str(lisbon.id)]
