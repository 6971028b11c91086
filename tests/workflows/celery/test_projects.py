"""Beside a project's own queues, routes and annotations."""

from datetime import timedelta

import pytest

from executions import clock
from tests.support.fleets import BROKERS, CeleryFleet
from tests.support.waiting import PATIENCE_SECONDS

pytest.importorskip("celery")

import celery
import redis
from kombu import Exchange, Queue

from workflows.celery import publisher, task
from workflows.celery.broker import TASK, Broker
from workflows.celery.resending import Resending
from workflows.celery.timers import Timers

pytestmark = [pytest.mark.broker, pytest.mark.django_db(transaction=True)]


@pytest.fixture(params=BROKERS)
def fleet(request, tmp_path, monkeypatch):
    """A broker with no workers. What was sent is in its queues."""
    monkeypatch.setattr(publisher, "CLOSE_SECONDS", PATIENCE_SECONDS)
    url = BROKERS[request.param]
    with CeleryFleet(url, [], tmp_path, workers=0, upkeep=False, CELERY_RESEND_SECONDS=10) as found:
        found.url = url
        found.app.conf.broker_transport_options["confirm_publish"] = True
        yield found


def take_ids(fleet, name):
    publisher.close()
    with fleet.app.connection_for_write() as connection:
        queue = fleet.app.amqp.queues[name](connection.default_channel)
        queue.declare()
        return [one.payload[0][0] for one in iter(lambda: queue.get(no_ack=True), None)]


def spoil(fleet, name):
    """Give the queue's name to something else, and return how to take it back."""
    if "redis" in fleet.url:
        with redis.Redis.from_url(fleet.url) as client:
            client.set(f"{fleet.prefix}:{name}", "a key of the project's")
        return lambda: client.delete(f"{fleet.prefix}:{name}")

    def with_queue(do):
        with fleet.app.connection_for_write() as connection:
            do(Queue(name, queue_arguments={"x-max-length": 1})(connection.default_channel))

    with_queue(Queue.declare)
    return lambda: with_queue(Queue.delete)


def test_a_refused_queue_holds_up_no_other_and_loses_nothing(fleet, flows, caplog):
    mend = spoil(fleet, fleet.side_queue)
    refused = flows.double.options(queue=fleet.side_queue)
    handles = [refused.start(1), flows.double.start(2)]
    assert take_ids(fleet, fleet.prefix) == [handles[1].id]
    assert f"The broker refuses the queue {fleet.side_queue!r}" in caplog.text

    handles += [refused.options(delay=5).start(3), flows.double.options(delay=6).start(4)]
    publisher.close()
    clock.move(timedelta(seconds=20))
    broker = Broker()
    Timers(broker).run()
    assert take_ids(fleet, fleet.prefix) == [handles[3].id]
    Resending(broker).run()
    assert take_ids(fleet, fleet.prefix) == [handles[1].id, handles[3].id]
    broker.close()

    mend()
    broker = Broker()
    Resending(broker).run()
    broker.close()
    assert take_ids(fleet, fleet.side_queue) == [handles[0].id, handles[2].id]


@pytest.mark.parametrize("binding", ["task.default", "#"])
def test_neither_routes_nor_bindings_choose_the_queue(fleet, flows, binding):
    exchange = Exchange(fleet.prefix, "topic")
    fleet.app.conf.task_queues = [
        Queue(fleet.prefix, exchange, routing_key=binding),
        Queue(fleet.side_queue, exchange, routing_key="task.gpu"),
    ]
    fleet.app.conf.task_routes = {"*": {"queue": fleet.prefix, "routing_key": "task.default"}}
    assert take_ids(fleet, fleet.prefix) == []
    handle = flows.double.options(queue=fleet.side_queue).start(1)
    assert [take_ids(fleet, name) for name in (fleet.prefix, fleet.side_queue)] == [[], [handle.id]]


def test_annotations_set_no_limit_and_otherwise_apply():
    limits = {"time_limit": 3, "soft_time_limit": 2, "acks_late": True, "expires": 1}
    with celery.Celery(set_as_current=False) as app:
        app.conf.task_annotations = {"*": {**limits, "track_started": True}}
        ours = app.tasks[TASK]
    assert ours.run is task.advance
    assert min(ours.time_limit, ours.soft_time_limit) >= 365 * 86_400
    assert (ours.acks_late, ours.expires, ours.track_started) == (False, None, True)
