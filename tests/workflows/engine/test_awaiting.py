"""A test that waits for a result with no worker is told so, and does not hang."""

import pytest
from asgiref.sync import async_to_sync
from django.core import mail
from django.test import TestCase

from workflows import WaitTimeout, gather, workflow
from workflows.engine import awaiting
from workflows.testing import InlineWorker

pytestmark = pytest.mark.timeout(30)
CAUSE = "TestCase's transaction is never committed.*InlineWorker"


def doubler():
    @workflow(name="double")
    def double(n: int):
        return 2 * n

    return double


class InATestCase(TestCase):
    def test_every_way_of_waiting_names_the_cause(self):
        double = doubler()
        for wait in (
            lambda: double(1),
            lambda: double.map([1, 2]),
            lambda: double.start(1).result(timeout=600),
            lambda: gather(double.start(1), double.start(2)),
            lambda: async_to_sync(double.start(1).aresult)(),
        ):
            with pytest.raises(WaitTimeout, match=CAUSE):
                wait()

    def test_a_result_that_is_there_is_given(self):
        handle = doubler().start(21)
        InlineWorker().run_until_idle()
        assert handle.result() == 42


@pytest.fixture
def _impatient(monkeypatch, transactional_db):
    for name in ("SUSPICION_SECONDS", "WARNING_SECONDS", "TEST_PATIENCE_SECONDS"):
        monkeypatch.setattr(awaiting, name, 0.01)


@pytest.mark.usefixtures("_impatient")
def test_a_test_that_commits_gives_up_when_no_worker_comes():
    with pytest.raises(WaitTimeout, match=r"no worker serves .* 'default'; start one"):
        doubler()(1)


@pytest.mark.usefixtures("_impatient")
def test_outside_tests_the_wait_goes_on(monkeypatch):
    handle = doubler().start(21)
    monkeypatch.delattr(mail, "outbox")
    # The warning is the last thing that a patient wait does, so the work is done only then.
    monkeypatch.setattr(awaiting.logger, "warning", lambda *_: InlineWorker().run_until_idle())
    assert handle.result() == 42
