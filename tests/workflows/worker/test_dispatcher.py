"""No one execution or queue stops a worker from claiming the others."""

import time
from datetime import UTC, datetime, timedelta, timezone

import pytest

from executions import clock
from executions.db.statements import admission as admission_statements
from executions.models import Execution
from tests.support.runs import reaches
from tests.support.waiting import PATIENCE_SECONDS
from workflows import Worker, action, sleep, workflow
from workflows.worker.lookout import Lookout

pytestmark = pytest.mark.django_db(transaction=True)


@pytest.fixture
def east_of_utc(settings):
    settings.USE_TZ, settings.TIME_ZONE = False, "Europe/Berlin"


@pytest.mark.parametrize("hours", [0, -8])
def test_a_sleep_until_the_end_of_time_waits(east_of_utc, flows, hours):
    @workflow
    def for_ever():
        sleep(datetime.max.replace(tzinfo=timezone(timedelta(hours=hours))))

    with Worker(["*"]):
        assert reaches(for_ever.start(), "waiting", "failed").wake_at.year == 9999
        assert flows.double.start(1).result(PATIENCE_SECONDS) == 2


def test_such_a_sleep_that_was_stored_as_given_stops_no_claim(east_of_utc, flows):
    asleep = Execution.objects.filter(id=flows.double.options(queue="other", delay=9).start(1).id)
    asleep.update(wake_at=datetime.max.replace(tzinfo=UTC))
    with Worker(["*"]):
        assert flows.double.start(2).result(PATIENCE_SECONDS) == 4


def test_a_failure_to_give_out_permits_stops_no_claim(flows, monkeypatch):
    def fail(*arguments):
        raise RuntimeError("no permits today")

    @workflow(concurrency=1)
    def limited(): ...

    monkeypatch.setattr(admission_statements, "WAITING_REFS", fail)
    with Worker():
        assert flows.double.start(2).result(PATIENCE_SECONDS) == 4


def test_idle_dispatchers_share_one_poll(configure, django_assert_num_queries):
    configure(POLL_SECONDS=1000)
    job = action(name="job")(lambda: None)
    job.options(delay=500).start()
    lookout = Lookout(["default"], None)
    with django_assert_num_queries(1):
        assert 0 < lookout.calm_for() <= 500
        assert 0 < lookout.calm_for() <= 500

    action(name="new")(lambda: None).start()
    assert lookout.calm_for() == 0


def test_an_idle_worker_finds_work_of_both_sorts_that_nobody_announced():
    @action
    async def on_the_loop():
        return "loop"

    on_a_thread = action(name="on_a_thread")(lambda: "thread")
    handles = [one.options(delay=1000).start() for one in (on_the_loop, on_a_thread)]
    with Worker():
        for handle, result in zip(handles, ("loop", "thread"), strict=True):
            time.sleep(0.3)
            Execution.objects.filter(id=handle.id).update(wake_at=clock.now(), not_before=None)
            assert handle.result(PATIENCE_SECONDS) == result
