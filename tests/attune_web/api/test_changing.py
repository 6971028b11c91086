import logging
import re
import threading
from datetime import date

import pytest

from executions.models import Execution
from tests.support.clients import Api
from tests.support.waiting import eventually
from workflows import Worker, action, get, receive, step, workflow
from workflows.models import Schedule


@pytest.fixture
def brittle():
    """The names of the faults that the workflow "brittle" still has."""
    faults = {"charge"}

    @step(name="charge")
    def charge():
        if "charge" in faults:
            raise ConnectionError("the bank is down")
        return "paid"

    @step(name="refund")
    def refund():
        pass

    @workflow(name="brittle")
    def pay(tidy: bool = False):
        try:
            return charge()
        except ConnectionError:
            if tidy:
                refund()
            raise

    return faults


def test_parameters_are_converted_by_the_signature(api, attune):
    @action(name="weekday")
    def weekday(day: date):
        return day.isoweekday()

    body = {"action_ref": "weekday", "parameters": {"day": "2024-02-29"}, "queue": "slow"}
    body["priority"] = -3
    found = api.post("executions", body, 201)
    assert (found["status"], found["queue"], found["priority"]) == ("requested", "slow", -3)
    assert get(found["id"]).result() == 4


def test_a_key_makes_a_repeat_harmless(api, brittle):
    body = {"action_ref": "brittle", "key": "order-1"}
    assert api.post("executions", body, 201) == api.post("executions", body, 200)
    clash = api.post("executions", body | {"parameters": {"tidy": True}}, 409)
    assert "other parameters" in clash["detail"]
    assert Execution.objects.count() == 1


def test_a_child_is_attached_to_any_live_execution(api, chain):
    top, _, bottom = chain
    body = {"action_ref": "chain", "parameters": {"depth": 0}, "parent": bottom}
    child = api.post("executions", body, 201)
    assert (child["parent"], child["root"], child["depth"]) == (bottom, top, 3)
    assert api.post(f"executions/{top}/cancel") == {"cancelled": 4}
    assert "takes no children" in api.post("executions", body, 409)["detail"]
    assert "no execution" in api.post("executions", body | {"parent": top + 99}, 400)["parent"][0]


def test_a_cancel_can_spare_the_subtree_and_is_on_the_ledger(api, chain):
    one = f"executions/{chain[0]}"
    assert api.post(f"{one}/cancel", {"reason": "stale", "cascade": False}) == {"cancelled": 1}
    assert api.post(f"{one}/cancel", {"cascade": False}) == {"cancelled": 0}
    [entry] = api.get(f"{one}/events", kind="cancel")["results"]
    assert (entry["actor"], entry["message"]) == ("operator", "stale")
    assert api.get(f"{one}/summary")["counts"] == {"waiting": 2, "cancelled": 1}


def test_a_signal_sent_during_a_pause_is_kept_for_the_resume(api, chain):
    top, _, bottom = chain
    assert api.post(f"executions/{top}/pause") == {"paused": 3}
    api.post(f"executions/{bottom}/signals", {"name": "go", "payload": 7})
    assert api.post(f"executions/{top}/resume") == {"resumed": 3}
    assert get(top).result() == 7
    assert "has ended" in api.post(f"executions/{bottom}/signals", {"name": "go"}, 409)["detail"]
    assert "has ended" in api.post(f"executions/{top}/pause", {}, 409)["detail"]


def test_a_signal_under_another_name_is_kept_and_its_sender_told(api, attune):
    workflow(name="asks")(lambda: [receive("approval", prompt="Go?"), receive("paid")])
    one = api.start("asks")
    attune.run_until_idle()
    early = api.post(f"executions/{one}/signals", {"name": "paid", "payload": 2})
    assert early["waiting_for"] == "approval" and "waiting for 'approval'" in early["warning"]
    awaited = api.post(f"executions/{one}/signals", {"name": "approval", "payload": 1})
    assert awaited == {"name": "approval", "waiting_for": "approval"}
    assert get(one).result() == [1, 2]


def test_a_signal_that_a_descendant_is_waiting_for_is_pointed_there(api, chain):
    top, _, bottom = chain
    astray = api.post(f"executions/{top}/signals", {"name": "go"})
    assert astray["waiting_for"] is None and f"descendant #{bottom} " in astray["warning"]
    assert "warning" not in api.post(f"executions/{top}/signals", {"name": "for later"})


def test_a_bulk_signal_says_how_many_are_waiting_for_another(api, chain):
    body = {"operation": "signal", "filter": {"root": chain[0]}, "payload": 7}
    astray = api.post("executions/bulk", body | {"name": "og"})
    assert astray["changed"] == 3
    assert re.match(f"1 of these .* #{chain[2]} does for 'go'", astray["warning"])
    assert api.post("executions/bulk", body | {"name": "go"}) == {"changed": 3, "skipped": 0}


def test_a_payload_is_checked_against_what_is_asked_for(api, chain):
    refusal = api.post(f"executions/{chain[2]}/signals", {"name": "go", "payload": "x"}, 400)
    assert refusal["payload"] == ['"x" is not of type "integer"']


@pytest.mark.parametrize("result", ["by hand", None])
def test_a_resume_takes_a_supplied_result_even_if_it_is_null(api, attune, brittle, result):
    one = api.start("brittle")
    attune.run_until_idle()
    api.post(f"executions/{one}/resume", {"result": result})
    assert get(one).result() == result


def test_a_refused_resume_says_what_would_work(api, attune, brittle):
    one = api.start("brittle", tidy=True)
    attune.run_until_idle()
    brittle.clear()
    refusal = api.post(f"executions/{one}/resume", {}, 409)
    assert {"from_step", "force"} <= set(refusal["offers"])
    assert "refund" in refusal["detail"]
    api.post(f"executions/{one}/resume", {"force": True})
    assert get(one).result() == "paid"
    assert api.post(f"executions/{one}/resume", {}, 409)["offers"] == ["rerun"]


def test_a_rerun_is_a_new_root_with_the_same_parameters(api, chain):
    new = api.post(f"executions/{chain[1]}/rerun", {}, 201)
    assert (new["parent"], new["parameters"], new["status"]) == (None, {"depth": 1}, "requested")


def test_nul_passes_through_input_signal_log_and_error(api, attune):
    @step
    def complain(text):
        logging.getLogger("shop").warning(text)
        raise ValueError(text)

    @workflow(name="nul")
    def nul(text: str):
        complain(text + receive("more"))

    one = f"executions/{api.start('nul', text='a' + chr(0))}"
    api.post(f"{one}/signals", {"name": "more", "payload": "\x00\\u0000"})
    attune.run_until_idle()
    assert api.get(one)["error"]["message"] == "a\x00\x00\\u0000"
    assert api.column(f"{one}/events", "message", kind="log") == ["a␀␀\\u0000"]


def test_bulk_takes_ids_or_a_filter(api, chain):
    top, middle, bottom = chain
    pause = {"operation": "pause", "ids": [bottom, middle], "reason": "later"}
    assert api.post("executions/bulk", pause) == {"changed": 1, "skipped": 1}
    cancel = {"operation": "cancel", "filter": {"status": "paused", "root": top}, "cascade": False}
    assert api.post("executions/bulk", cancel) == {"changed": 2, "skipped": 0}
    assert api.column("executions", "status") == ["cancelled", "cancelled", "requested"]


@pytest.mark.parametrize(
    ("selection", "field"),
    [
        ({}, "ids"),
        ({"ids": []}, "ids"),
        ({"ids": [1], "filter": {"status": "waiting"}}, "ids"),
        ({"filter": {}}, "filter"),
        ({"filter": None}, "filter"),
        ({"filter": "status=waiting"}, "filter"),
        ({"filter": {"top_level_only": True}}, "filter"),
        ({"filter": {"staus": "waiting"}}, "filter"),
        ({"filter": {"status": "waiting", "action_ref": ""}}, "filter"),
        ({"filter": {"status": "waiting", "parent": None}}, "filter"),
        ({"filter": {"status": "waiting"}, "action_ref": "other"}, "action_ref"),
    ],
)
def test_bulk_refuses_a_selection_that_may_not_be_what_was_meant(api, selection, field, brittle):
    one = api.start("brittle")
    assert field in api.post("executions/bulk", {"operation": "cancel", **selection}, 400)
    assert api.get(f"executions/{one}")["status"] == "requested"


@pytest.mark.slow
@pytest.mark.any_database
@pytest.mark.django_db(transaction=True)
def test_a_thousand_runs_resumed_by_filter_keep_to_their_limit():
    api, lock, all_resumed = Api(), threading.Lock(), threading.Event()
    state = {"broken": True, "running": 0, "most": 0}

    @action(name="limited", concurrency=5)
    def limited(n: int):
        if state["broken"]:
            raise ConnectionError
        with lock:
            state["running"] += 1
            state["most"] = max(state["most"], state["running"])
        # Or else they would end as fast as they are resumed, with or without a limit.
        all_resumed.wait()
        with lock:
            state["running"] -= 1

    def count(status):
        return Execution.objects.filter(status=status).count()

    with Worker(["*"]):
        limited.map(range(1000), return_exceptions=True)
        state["broken"] = False
        try:
            limited.start(1000)
            body = {"operation": "resume", "filter": {"action_ref": "limited"}}
            assert api.post("executions/bulk", body) == {"changed": 1000, "skipped": 1}
            eventually(lambda: state["running"] >= 5)
            assert (count("running"), count("requested")) == (5, 996)
        finally:
            all_resumed.set()
        eventually(lambda: count("completed") == 1001, seconds=120)
    assert state["most"] == 5


def test_a_schedule_is_paused_resumed_and_fired(api, brittle):
    Schedule.objects.create(name="shop/nightly run", action_ref="brittle", cron="0 3 * * *")
    one = "schedules/shop/nightly%20run"
    paused = api.post(f"{one}/pause")
    assert (paused["paused"], paused["paused_by"], paused["next_at"]) == (True, "operator", None)
    assert api.post(f"{one}/resume/")["next_at"].endswith("T03:00:00.000000Z")
    run = api.post(f"{one}/fire", {}, 201)
    assert (run["action_ref"], run["started_by"]) == ("brittle", "operator")
    assert api.column("schedules", "last_execution") == [run["id"]]
    assert "no schedule" in api.post("schedules/other%00/pause", {}, 404)["detail"]
