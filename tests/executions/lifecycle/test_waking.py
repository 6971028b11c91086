from executions.db.statements import waiting as statements
from executions.lifecycle import leases, waiting
from executions.lifecycle.waiting import Wait
from tests.support.runs import status
from workflows import workflow


def test_an_execution_that_parks_in_the_middle_of_a_wake_up_is_woken(attune, monkeypatch):
    handle = workflow(name="waiter")(lambda: None).start()
    lease, nudge = leases.claim_one("worker", ["waiter"], handle.id).lease, statements.NUDGE

    def after_parking(**parameters):
        assert waiting.park(lease, Wait.children(2))
        return nudge(**parameters)

    monkeypatch.setattr(statements, "NUDGE", after_parking)
    waiting.wake([handle.id])

    assert status(handle) == "requested"
