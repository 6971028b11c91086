import json

import pytest
from django.core.management import CommandError, call_command

from executions.models import Execution
from tests.support.runs import events, row, status
from workflows import InvalidInput, NotFound, get, receive, step, workflow
from workflows.engine import operations


@pytest.fixture
def family(attune):
    @workflow(name="child")
    def child():
        return receive("go")

    @workflow(name="parent")
    def parent():
        return child()

    handle = parent.start()
    attune.run_until_idle()
    return handle, get(Execution.objects.get(action_ref="child").id)


@pytest.fixture
def broken(attune):
    calls = []

    @step
    def first():
        calls.append("first")

    @step
    def second():
        raise ValueError("no")

    @workflow(name="broken")
    def flow():
        first()
        return [second()]

    handle = flow.start()
    attune.run_until_idle()
    return handle, calls


def test_cancel_takes_the_subtree_and_records_who_and_why(command, family):
    parent, child = family
    assert command("cancel", parent.id, "--reason", "twice") == "Cancelled 2 executions.\n"
    assert status(child) == "cancelled"
    [event] = events(parent, "cancel")
    assert event.actor.startswith("cli") and "twice" in event.message
    assert json.loads(command("cancel", f"#{parent.id}", "--json")) == {"cancelled": 0}


def test_cancel_can_leave_the_descendants(command, family):
    parent, child = family
    command("cancel", parent.id, "--no-cascade")
    assert (status(parent), status(child)) == ("cancelled", "waiting")


def test_a_signal_sent_during_a_pause_arrives_after_the_resume(command, family, attune, tmp_path):
    parent, child = family
    assert json.loads(command("pause", parent.id, "--json")) == {"paused": 2}
    (tmp_path / "payload.json").write_text('{"a": [1]}')
    command("send", child.id, "go", f"@{tmp_path}/payload.json")
    assert json.loads(command("resume", parent.id, "--json")) == {"resumed": 2}
    assert parent.result() == {"a": [1]}


def test_resume_takes_null_as_a_supplied_result(command, broken):
    handle, calls = broken
    command("resume", handle.id, "--result", "null")
    assert (handle.result(), calls) == ([None], ["first"])


def test_resume_goes_back_to_a_step(command, broken, attune):
    handle, calls = broken
    command("resume", handle.id, "--from-step", 1)
    attune.run_until_idle()
    assert calls == ["first", "first"]


def test_a_refused_resume_names_the_options_that_would_work(command, attune):
    @step
    def fail():
        raise ValueError

    @step
    def undo():
        pass

    @workflow
    def flow():
        try:
            fail()
        finally:
            undo()

    handle = flow.start()
    attune.run_until_idle()
    with pytest.raises(CommandError, match=r"--from-step N or --force"):
        command("resume", handle.id)


def test_rerun_starts_a_new_root(command, broken):
    new = json.loads(command("rerun", broken[0].id, "--json"))["id"]
    assert new != broken[0].id
    assert row(get(new)).action_ref == "broken"


def test_prune_counts_and_then_deletes_what_is_old_enough(command, broken, attune):
    attune.advance(2 * 86_400)
    assert json.loads(command("prune", "--older-than", "3d", "--json"))["trees"] == 0
    assert command("prune", "--older-than", "47h", "--dry-run").startswith("Would delete 1 tree,")
    assert Execution.objects.exists()
    assert command("prune", "--older-than", "1").startswith("Deleted 1 tree,")
    assert not Execution.objects.exists()


@pytest.mark.parametrize("name", ["cancel", "pause", "resume", "rerun", "tree"])
@pytest.mark.parametrize("number", [0, 10**30])
def test_an_unknown_id_is_named(command, name, number):
    with pytest.raises(NotFound, match=f"no execution #{number}"):
        command(name, number)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["cancel", "x"], "'x' is not an execution's id"),
        (["send", 1, "go", "{"], "not valid JSON"),
        (["send", 1, "go", "[" * 100_000], "nested too deeply"),
        (["send", 1, "go", "@missing.json"], "cannot read missing.json"),
        (["run", "x", "--params", "[]"], "must be a JSON object"),
        (["serve", "--port", "70000"], "from 0 to 65535"),
        (["worker", "--concurrency", "0"], "from 1 to"),
        (["prune"], "give --older-than"),
        (["prune", "--older-than", "soon"], "not an age"),
        (["list", "--status", "lost"], "status: must be among"),
        (["link", "--url", "flows.example"], "--url must be an address"),
        (["link", "--url", "http://[::1"], "--url must be an address"),
        (["token", "no spaces"], "cannot create the user"),
    ],
    ids=lambda value: str(value)[:30],
)
def test_a_wrong_argument_is_refused_with_its_cause(command, arguments, cause):
    with pytest.raises((CommandError, InvalidInput), match=cause):
        command(*arguments)


def test_send_says_when_another_signal_is_awaited(family, capsys):
    _, child = family
    call_command("attune", "send", str(child.id), "og", "--json")
    out, err = capsys.readouterr()
    warning = f"#{child.id} keeps 'og' for later. It is waiting for 'go'."
    assert json.loads(out) == {"name": "og", "waiting_for": "go", "warning": warning}
    assert err == f"warning: {warning}\n"


def test_send_does_not_warn_of_the_wait_that_its_signal_led_to(attune, capsys, monkeypatch):
    handle = workflow(name="asks")(lambda: [receive("first"), receive("second")]).start()
    attune.run_until_idle()
    send = operations.send

    def send_to_a_quick_worker(*arguments, **options):
        send(*arguments, **options)
        attune.run_until_idle()

    monkeypatch.setattr(operations, "send", send_to_a_quick_worker)
    call_command("attune", "send", str(handle.id), "first")
    assert row(handle).wait_details["name"] == "second"
    assert capsys.readouterr().err == ""
