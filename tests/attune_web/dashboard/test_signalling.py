import json

import pytest

from workflows import receive, workflow


@pytest.mark.parametrize(("name", "is_astray"), [("paid", False), ("payed", True)])
def test_the_sender_is_told_when_another_signal_is_awaited(site, attune, name, is_astray):
    handle = workflow(name="waiter")(lambda: receive("paid")).start()
    attune.run_until_idle()

    done = site.post(f"/executions/{handle.id}/signal/", name=name).response["HX-Trigger"]

    message = json.loads(done)["attune:done"]["message"]
    assert message.startswith(f"Sent “{name}”")
    assert ("It is waiting for 'paid'" in message) == is_astray
