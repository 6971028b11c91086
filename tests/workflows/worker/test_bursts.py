"""A claim is put off only when that leaves no due execution waiting for an idle worker."""

import pytest

from workflows.worker.bursts import CLAIM_AT_ONCE, GATHER_SECONDS, Burst

IN_A_BURST = {"count": 3, "priority": 0, "under_way": CLAIM_AT_ONCE, "is_more_coming": True}


def test_a_short_claim_of_a_busy_worker_puts_off_the_next_one_only():
    burst = Burst()
    burst.note_claim(**IN_A_BURST)
    assert [burst.take_delay(), burst.take_delay()] == [GATHER_SECONDS, 0]


@pytest.mark.parametrize(
    "unlike",
    [{"count": CLAIM_AT_ONCE}, {"under_way": CLAIM_AT_ONCE - 1}, {"is_more_coming": False}],
    ids=["a full claim", "little under way", "nothing coming"],
)
def test_any_other_claim_is_followed_at_once(unlike):
    burst = Burst()
    burst.note_claim(**IN_A_BURST | unlike)
    assert burst.take_delay() == 0


def test_a_backlog_of_many_priorities_is_claimed_without_a_pause():
    burst, delays = Burst(), []
    for priority in (3, 2, 1, 1):
        burst.note_claim(**IN_A_BURST | {"priority": priority})
        delays.append(burst.take_delay())
    assert delays == [0, 0, 0, GATHER_SECONDS]
