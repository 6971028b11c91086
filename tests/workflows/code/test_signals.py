from concurrent.futures import ThreadPoolExecutor

import pydantic
import pytest
from django.db import connections

from executions.models import Execution
from tests.support.runs import children, events, row, status, steps
from tests.support.waiting import eventually
from workflows import (
    InvalidInput,
    NotFound,
    WaitTimeout,
    WrongState,
    action,
    receive,
    send,
    sleep,
    workflow,
)
from workflows.engine import operations


class Approval(pydantic.BaseModel):
    approved: bool
    note: str = ""


def test_signals_are_kept_until_received_in_order_once_each(attune):
    @workflow
    def flow():
        first = receive("n")
        sleep(1)
        return first, receive("other"), receive("n"), receive("n")

    handle = flow.start()
    for name, payload in [("n", 1), ("n", 2), ("other", "x"), ("n", 3), ("n", 4)]:
        send(handle.id, name, payload)
    assert handle.result() == (1, "x", 2, 3)
    with pytest.raises(WrongState, match=r"has ended \(completed\), so it takes no signals"):
        handle.send("n", 5)


def test_a_signal_with_nowhere_to_go_is_refused(attune):
    with pytest.raises(NotFound, match="no execution #99999999999999999999"):
        send(10**20 - 1, "n")
    with pytest.raises(WrongState, match="only code receives signals"):
        action(lambda: None).start().send("n")
    with pytest.raises(InvalidInput, match="name must not contain NUL"):
        send(1, "a\0")


def test_another_signal_does_not_wake_a_waiting_workflow(attune):
    handle = workflow(lambda: receive("wanted")).start()
    attune.run_until_idle()
    handle.send("other")
    assert status(handle) == "waiting"


def test_a_receive_times_out_and_leaves_a_late_signal_for_the_next(attune):
    @workflow
    def flow():
        with pytest.raises(WaitTimeout, match="no signal 'n' came within 60 s"):
            receive("n", timeout=60)
        return receive("n")

    handle = flow.start()
    attune.advance(61)
    handle.send("n", "late")
    assert handle.result() == "late"


@pytest.mark.parametrize(
    ("schema", "expected"),
    [(Approval, Approval(approved=True)), (Approval.model_json_schema(), {"approved": True})],
)
def test_a_question_takes_only_an_answer_that_fits(attune, schema, expected):
    handle = workflow(lambda: receive("ok", prompt="Ship it?", schema=schema)).start()
    handle.send("ok", {"approved": "too early to refuse"})
    attune.run_until_idle()
    wait = row(handle).wait
    assert (wait["reason"], wait["details"]["prompt"]) == ("user", "Ship it?")
    assert list(wait["details"]["schema"]["properties"]) == ["approved", "note"]
    assert "A signal was rejected" in events(handle, "warning")[0].message

    with pytest.raises(InvalidInput) as refusal:
        handle.send("ok", {"note": "hm"})
    assert refusal.value.fields == {"approved": "is required"}

    operations.send(handle.id, "ok", {"approved": True}, actor="admin", answering=1)
    with pytest.raises(WrongState, match="no longer waiting"):
        operations.send(handle.id, "ok", {"approved": False}, answering=1)
    assert handle.result() == expected
    assert steps(handle, "state") == [{"sent_by": "admin"}]


def test_each_answer_reaches_its_own_child(worker):
    item = workflow(name="item")(lambda n: (n, receive("approval", prompt=f"Item {n}?")))
    handle = workflow(lambda: item.map(range(4))).start()
    eventually(lambda: Execution.objects.filter(wait_reason="user").count() == 4)

    def answer(child):
        send(child.id, "approval", child.parameters["n"] * 10)
        connections.close_all()

    *first, third, fourth = children(handle)
    with ThreadPoolExecutor(2) as two:
        list(two.map(answer, [fourth, third]))
        eventually(lambda: status(third) == status(fourth) == "completed")
        assert [status(one) for one in (handle, *first)] == ["waiting"] * 3
        list(two.map(answer, reversed(first)))
    assert handle.result(timeout=20) == [(0, 0), (1, 10), (2, 20), (3, 30)]


def test_a_send_from_a_workflow_happens_once(attune):
    listener = workflow(name="listener")(lambda: (receive("n"), receive("n"))).start()
    workflow(lambda: (send(listener.id, "n", 1), sleep(1), listener.send("n", 2), sleep(1)))()
    assert listener.result() == (1, 2)
