import asyncio
import threading

import pytest

from attune_web.queries import changes
from executions import ledger
from executions.models import Event
from tests.support import runs
from tests.support.waiting import eventually
from workflows import receive, step, workflow


@pytest.fixture
def waiter():
    @workflow(name="waiter")
    def waiter():
        return receive("go")

    return waiter


def test_a_trees_state_changes_with_that_tree_alone(attune, waiter, django_assert_num_queries):
    one, other = waiter.start(), waiter.start()
    attune.run_until_idle()
    with django_assert_num_queries(1):
        before = changes.state(one.id)
    everything = changes.state()

    other.cancel()
    assert changes.state(one.id) == before
    assert changes.state() != everything
    one.cancel()
    assert changes.state(one.id) != before


def test_a_line_that_commits_after_a_later_one_is_still_noticed(attune, waiter):
    handle = waiter.start()
    late, _ = (ledger.record(handle.id, handle.id, Event.Kind.LOG, text) for text in "ab")
    Event.objects.filter(id=late.id).delete()
    reader, before = changes.Reader(), changes.state(handle.id)
    assert reader.read() == {}

    late.save()

    assert changes.state(handle.id) != before
    assert reader.read() == {handle.id: changes.Changes(executions={handle.id})}
    assert reader.read() == {}


def test_a_step_is_noticed_though_it_adds_nothing_to_the_ledger(worker):
    gates = [threading.Event(), threading.Event()]

    @step
    def held(number: int):
        gates[number].wait(30)

    @workflow(name="stepping")
    def stepping():
        held(0)
        held(1)

    handle = stepping.start()
    eventually(lambda: runs.steps(handle, "status") == ["running"])
    before, lines = changes.state(handle.id), Event.objects.count()
    with changes.Subscription(handle.id) as subscription:
        subscription.ready()
        gates[0].set()
        assert subscription.next(30) == changes.Changes(executions={handle.id})
    assert changes.state(handle.id) != before
    assert Event.objects.count() == lines
    gates[1].set()
    handle.result()


def test_subscribers_share_one_watcher_and_hear_of_their_own_tree(transactional_db, waiter):
    def watchers():
        return [thread for thread in threading.enumerate() if thread.name == "attune-watcher"]

    one, other = waiter.start(), waiter.start()
    eventually(lambda: not watchers())
    with changes.Subscription(one.id) as mine, changes.Subscription() as everything:
        mine.ready()
        other.cancel()
        assert asyncio.run(everything.anext(30)).statuses == {other.id}
        assert not mine.next(0)
        assert len(watchers()) == 1
    eventually(lambda: not watchers())
