"""Threads wake the event loop once for many callbacks, and none is lost."""

import asyncio
import threading
from contextlib import closing
from unittest import mock

import pytest
from asgiref.sync import sync_to_async

from tests.support.runs import failure
from workflows import action
from workflows.eventloop import inbox


@pytest.fixture
def loop():
    with closing(asyncio.new_event_loop()) as made:
        yield made


def run_what_is_posted(loop):
    inbox.post(loop, loop.stop)
    loop.run_forever()


def test_many_callbacks_take_one_wake_up_and_keep_their_order(loop):
    called = []
    with mock.patch.object(loop, "call_soon_threadsafe", wraps=loop.call_soon_threadsafe) as wake:
        for rounds in (1, 2):
            for n in range(100):
                inbox.post(loop, called.append, n)
            run_what_is_posted(loop)
            assert (called, wake.call_count) == (list(range(100)) * rounds, rounds)


def test_none_is_lost_while_the_loop_is_emptying_it(loop):
    def post_and_wait():
        for _ in range(500):
            inbox.post(loop, (called := threading.Event()).set)
            outcomes.append(called.wait(20))

    async def from_threads():
        await asyncio.gather(*[asyncio.to_thread(post_and_wait) for _ in range(4)])

    outcomes = []
    loop.run_until_complete(from_threads())
    assert outcomes == [True] * 2000


def test_one_that_fails_is_logged_and_stops_no_other(loop, caplog):
    called = []
    inbox.post(loop, int, "x")
    inbox.post(loop, called.append, 1)
    run_what_is_posted(loop)
    assert called == [1]
    assert caplog.records[0].exc_info[0] is ValueError


@pytest.mark.parametrize("error", [KeyboardInterrupt, RecursionError])
def test_a_post_that_is_interrupted_does_not_silence_the_next(loop, error):
    called = []
    with (
        mock.patch.object(loop, "call_soon_threadsafe", side_effect=error),
        pytest.raises(error),
    ):
        inbox.post(loop, called.append, 1)
    run_what_is_posted(loop)
    assert called == [1]


def test_a_loop_that_has_closed_is_not_kept(loop):
    inbox.post(loop, print, loop)
    loop.close()
    inbox.post(loop, print, loop)
    assert loop not in inbox._inboxes


@pytest.mark.django_db(transaction=True)
def test_a_blocking_call_that_raises_stop_iteration_fails_and_does_not_hang(worker):
    @action
    async def first():
        return await sync_to_async(next)(iter([]))

    assert "raised StopIteration" in str(failure(first.start()))
