import os
import resource
import threading
from contextlib import ExitStack

import pytest
from django.db import connection

from executions import listener, notifier
from tests.support.waiting import eventually


@pytest.mark.postgresql
@pytest.mark.django_db(transaction=True)
def test_it_hears_in_a_process_with_over_a_thousand_files_open():
    heard = threading.Event()

    def notify():
        connection.cursor().execute(f"NOTIFY {notifier.CHANNEL}, 'another ready'")
        return heard.wait(0.05)

    with ExitStack() as stack:
        soft, hard = limits = resource.getrlimit(resource.RLIMIT_NOFILE)
        resource.setrlimit(resource.RLIMIT_NOFILE, (max(soft, 2048), hard))
        stack.callback(resource.setrlimit, resource.RLIMIT_NOFILE, limits)
        for _ in range(1024):
            stack.callback(os.close, os.open(os.devnull, os.O_RDONLY))
        stack.enter_context(notifier.listening(notifier.Topic.READY, lambda ids: heard.set()))
        stack.enter_context(listener.relaying())
        assert eventually(notify)


@pytest.mark.postgresql
@pytest.mark.django_db(transaction=True)
def test_it_picks_another_processs_notification_out_of_many_of_its_own():
    heard = {topic: threading.Event() for topic in notifier.Topic}

    def notify(sender, topic):
        connection.cursor().execute(f"NOTIFY {notifier.CHANNEL}, '{sender} {topic}'")

    with ExitStack() as stack:
        for topic, event in heard.items():
            stack.enter_context(notifier.listening(topic, lambda ids, event=event: event.set()))
        stack.enter_context(listener.relaying())
        eventually(lambda: notify("another", "ended") or heard["ended"].wait(0.05))
        for n in range(60):
            notify(*("another", "stopped") if n == 50 else (notifier.SENDER, "ready"))
        eventually(heard["stopped"].is_set)
    assert not heard["ready"].is_set()
