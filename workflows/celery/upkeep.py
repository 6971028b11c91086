"""Runs timers, timeouts, rescue, schedules, pruning and re-sending beside Celery's workers."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial

from executions.conf import conf
from executions.db import writer
from workflows.celery import broker, due, publisher
from workflows.celery.broker import Broker, BrokerUnavailable
from workflows.celery.resending import Resending
from workflows.celery.timers import Timers
from workflows.worker import upkeep
from workflows.worker.heartbeat import Heartbeat


@contextmanager
def running() -> Iterator[None]:
    """Each duty has a thread, so that a broker that hangs holds up no timeout or rescue."""
    broker.app()
    heartbeat, stopping = Heartbeat([], 0, "upkeep"), threading.Event()
    brokers = Broker(), Broker()
    duties = {
        "Upkeep": (upkeep.Upkeep().run, upkeep.INTERVAL_SECONDS),
        "Admitting": (due.admit, upkeep.INTERVAL_SECONDS),
        "Timers": (Timers(brokers[0]).run, conf().POLL_SECONDS),
        "Resending": (Resending(brokers[1]).run, conf().CELERY_RESEND_SECONDS / 2),
    }

    def repeat(name: str, duty: Callable[[], None], seconds: float) -> None:
        while not stopping.wait(seconds):
            with heartbeat.surviving(name), suppress(BrokerUnavailable):
                duty()

    with writer.shared(), heartbeat.running():
        threads = [
            heartbeat.spawn(name.lower(), partial(repeat, name, *how))
            for name, how in duties.items()
        ]
        try:
            yield
        finally:
            stopping.set()
            heartbeat.giving_up.set()
            for thread in threads:
                thread.join(conf().SHUTDOWN_SECONDS / len(threads))
            publisher.close()
            for one in brokers:
                one.close()
