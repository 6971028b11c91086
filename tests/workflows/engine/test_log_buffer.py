import logging

import pytest
from django.db import connection
from django.test.utils import CaptureQueriesContext

from tests.support.gates import Gate
from tests.support.runs import events, row, steps
from tests.support.waiting import eventually
from workflows import action, current, sleep, step, workflow

logger = logging.getLogger(__name__)
logger.setLevel(logging.INFO)


def test_log_lines_are_stored_once_with_their_step_and_attempt(attune):
    @step(retries=1)
    def noisy():
        logger.debug("below the level")
        logger.info("try %d\0", current().attempt)
        assert current().attempt == 2

    @workflow
    def flow():
        logger.warning("before")
        noisy()
        sleep(1)
        logger.error("after")

    handle = flow.start()
    handle.result()
    assert [
        (one.step_id, one.attempt, one.level, one.message) for one in events(handle, "log")
    ] == [
        (None, 1, "WARNING", "before"),
        (1, 1, "INFO", "try 1\u2400"),
        (1, 2, "INFO", "try 2\u2400"),
        (None, 1, "ERROR", "after"),
    ]


def test_log_lines_are_batched_and_capped(attune, configure):
    configure(MAX_LOG_LINES=20, MAX_LOG_LINE_LENGTH=100)
    handle = action(lambda: [logger.info("x" * 500) for _ in range(200)]).start()
    with CaptureQueriesContext(connection) as captured:
        handle.result()
    *kept, last = [one.message for one in events(handle, "log")]
    assert kept == ["x" * 99 + "…"] * 20
    assert last == "Lines after the first 20 are dropped (MAX_LOG_LINES)."
    assert sum("xxx" in query["sql"] for query in captured) == 1


@pytest.mark.parametrize("decorator", [step, action])
def test_work_that_is_still_running_shows_with_its_progress_and_log(worker, decorator):
    gate = Gate()

    @decorator
    def long():
        current().progress(3, 10)
        logger.info("under way")
        gate.pass_through()

    handle = (long if decorator is action else workflow(lambda: long())).start()

    def shown():
        found = [row(handle)] if decorator is action else steps(handle)
        return [(one.status, one.progress_done, one.progress_total) for one in found]

    eventually(lambda: shown() == [("running", 3, 10)] and events(handle, "log"))
    gate.open()
    assert handle.result(timeout=20) is None
