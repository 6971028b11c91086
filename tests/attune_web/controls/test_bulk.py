import pytest

from attune_web.controls import bulk
from executions.errors import InvalidInput, LimitExceeded
from executions.models import Execution
from tests.support.runs import events, status
from workflows import receive, workflow


@pytest.fixture
def asking(attune):
    @workflow(name="ask")
    def ask():
        return receive("answer")

    handles = [ask.start() for _ in range(3)]
    attune.run_until_idle()
    return handles


def test_what_refuses_or_is_missing_is_skipped(asking):
    first, second, third = asking
    first.cancel()
    ids = [first.id, second.id, second.id, third.id + 1]
    assert bulk.by_ids("cancel", ids, actor="oncall", reason="stale") == (1, 2)
    [entry] = events(second, "cancel")
    assert (entry.actor, entry.message, status(third)) == ("oncall", "stale", "waiting")


def test_a_signal_reaches_every_match(asking):
    tally = bulk.by_filter("signal", {"wait_reason": "event"}, name="answer", payload=7)
    assert (tally, [handle.result() for handle in asking]) == ((3, 0), [7, 7, 7])


def test_a_rerun_by_filter_leaves_its_own_runs_alone(asking):
    assert bulk.by_filter("rerun", {"action_ref": "ask"}) == (3, 0)
    assert Execution.objects.count() == 6


@pytest.mark.parametrize(
    "data",
    [
        {},
        {"status": []},
        {"q": " "},
        {"top_level_only": True},
        {"unserved": False},
        {"status": "wating"},
        {"status": "waiting", "action": "other"},
    ],
)
def test_an_empty_or_mistyped_filter_changes_nothing(asking, data):
    with pytest.raises(InvalidInput):
        bulk.by_filter("cancel", data)
    assert {status(handle) for handle in asking} == {"waiting"}


@pytest.mark.parametrize(
    ("operation", "options", "field"),
    [("delete", {}, "operation"), ("pause", {"force": True}, "force"), ("signal", {}, "name")],
)
def test_a_wrong_request_is_an_error_and_not_a_skip(asking, operation, options, field):
    with pytest.raises(InvalidInput) as refusal:
        bulk.by_ids(operation, [asking[0].id], **options)
    assert list(refusal.value.fields) == [field]


def test_too_many_matches_are_refused_whole(asking, configure):
    configure(MAX_BULK=2)
    with pytest.raises(LimitExceeded, match="MAX_BULK"):
        bulk.by_filter("cancel", {"status": "waiting"})
    assert {status(handle) for handle in asking} == {"waiting"}
