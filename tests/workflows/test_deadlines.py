from tests.support.runs import status
from workflows import sleep, workflow


def test_a_timeout_runs_from_the_first_claim_through_later_ones(attune):
    @workflow(timeout=100)
    def naps():
        for _ in range(5):
            sleep(30)

    handle = naps.start()

    attune.advance(99)
    assert status(handle) == "waiting"
    attune.advance(2)
    assert status(handle) == "timeout"
