from datetime import UTC, datetime, timedelta

import pytest
import time_machine

from executions import clock

HERE = datetime(2030, 1, 1, tzinfo=UTC)


@pytest.mark.parametrize(
    ("before", "server_ahead", "answer_took", "after"),
    [
        (0, 0, 0.001, 0),
        (0, -0.4, 0.5, 0),
        (0, -30, 31, 0),
        (0, 60, 0.001, 60),
        (0, -60, 0, -60),
        (60, 59, 2, 60),
        (60, 0, 0.001, 0),
    ],
)
def test_the_clock_follows_skew_and_not_a_slow_answer(
    monkeypatch, before, server_ahead, answer_took, after
):
    monkeypatch.setattr(clock, "_skew", timedelta(seconds=before))
    with time_machine.travel(HERE, tick=False):
        clock.follow(HERE.timestamp() + server_ahead, HERE.timestamp() - answer_took)
        assert clock.now() == HERE + timedelta(seconds=after)
