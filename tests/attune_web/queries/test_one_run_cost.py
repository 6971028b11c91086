"""What concerns one run is read from that run's rows, however many others there are."""

import pytest

from attune_web.dashboard.execution import reruns
from executions.models import Event, with_ancestors
from tests.support.reading_cost import cost_of, forget_statistics
from tests.support.seeding import add_copies, seed, seed_one

OTHERS = 3_000


@pytest.fixture(autouse=True)
def new_tables(db):
    for table in ("attune_execution", "attune_event"):
        forget_statistics(table)


def test_an_execution_and_its_ancestors_are_found_by_their_ids():
    top = seed_one(action_ref="top")
    bottom = seed_one(seed_one(top, action_ref="middle"), action_ref="bottom")
    seed(OTHERS)
    refs, found = with_ancestors(bottom.id).values_list("action_ref", flat=True), []

    assert cost_of(lambda: found.extend(refs)) < OTHERS / 10
    assert sorted(found) == ["bottom", "middle", "top"]


def test_a_runs_reruns_are_found_without_reading_the_whole_ledger():
    original, rerun, other = seed(3)
    for run, message in ((original, f"as #{rerun.id}"), (other, f"as #{original.id}")):
        line = Event.objects.create(execution=run, root=run, kind="rerun", message=message)
    add_copies(line, OTHERS)
    found = []

    assert cost_of(lambda: found.extend(reruns.of(original)), "attune_event") < OTHERS / 10
    assert found == [("Rerun as", rerun.id, True)]
