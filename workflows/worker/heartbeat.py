"""Renews leases and watches for cancels, on threads that user code cannot starve."""

import logging
import threading
import time
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from typing import Any

from django.db import Error

from executions import clock, db, notifier
from executions.conf import conf
from executions.db.jobs import Mode, Operation
from executions.lifecycle import leases
from executions.lifecycle.leases import Lease, LeaseLost
from executions.reporting import delivery
from workflows import connections
from workflows.definitions import registry
from workflows.engine import catalog
from workflows.engine.claims import drafts
from workflows.engine.claims.claim import Claim, Stop
from workflows.engine.claims.host import Host
from workflows.eventloop import shared
from workflows.models import WorkerRecord
from workflows.worker.batches import Batches
from workflows.worker.blocked_loop import LoopWatch
from workflows.worker.source_publisher import SourcePublisher

logger = logging.getLogger("attune.worker")

RENEWALS_PER_LEASE = 4
#: How soon a renewal that found a row locked is tried again. Shorter than the rescue's grace.
RENEW_AGAIN_SECONDS = 0.2
#: How often cancels are polled for, and running steps and log lines are written.
WATCH_SECONDS = 0.1
#: With thousands of claims, each of those takes at most one part in this many of the time.
PAUSES_PER_LOOK = 20


class Heartbeat(Host):
    """Renews leases, passes on cancels, writes what claims put off, and says that it is alive."""

    has_threads = True

    def __init__(
        self,
        queues: Sequence[str] | None,
        concurrency: int,
        engine: str,
        async_concurrency: int | None = None,
    ) -> None:
        super().__init__()
        #: Set when waiting for an unavailable database is no longer worth it.
        self.giving_up = threading.Event()
        self._record = {
            "queues": None if queues is None else list(queues),
            "concurrency": concurrency,
            "async_concurrency": async_concurrency,
            "engine": engine,
        }
        self._claims: dict[Lease, Claim] = {}
        self._published = -1
        self._sources = SourcePublisher()
        self._leaving = False
        self._closed = threading.Event()
        self._has_claims = threading.Condition()
        self._stop_noticed = threading.Event()
        self._batches = Batches(self.spawn)
        self._loop_watch = LoopWatch()

    @contextmanager
    def running(self) -> Iterator[None]:
        self.announce()
        duties = {"heartbeat": self._beat, "watch": self._watch, "flush": self._flush}
        with ExitStack() as stack:
            stack.enter_context(notifier.listening(notifier.Topic.STOPPED, self._notice_stop))
            stack.enter_context(shared.kept_running(RENEW_AGAIN_SECONDS))
            stack.callback(self._batches.close, RENEW_AGAIN_SECONDS)
            threads = [self.spawn(name, duty) for name, duty in duties.items()]
            try:
                yield
            finally:
                delivery.finish()
                for event in (self.giving_up, self._closed, self._stop_noticed):
                    event.set()
                with self._has_claims:
                    self._has_claims.notify_all()
                for thread in threads:
                    thread.join(conf().SHUTDOWN_SECONDS)
                with suppress(Error):
                    db.write(self._sign_off)

    def _sign_off(self) -> None:
        WorkerRecord.objects.filter(name=self.name).delete()
        self._sources.extend(0)

    def spawn(self, name: str, target: Callable[[], None]) -> threading.Thread:
        """Start a thread that sits out the database's outages and leaves no connection open."""

        def run() -> None:
            db.patience.set(self.giving_up)
            try:
                target()
            finally:
                connections.close()

        # In the caller's context, from which Sentry takes the scope that the project has set up.
        thread = threading.Thread(target=run, name=f"attune-{name}", daemon=True)
        thread.start()
        return thread

    @contextmanager
    def surviving(self, duty: str) -> Iterator[None]:
        try:
            yield
        except db.Unsure:
            self._closed.wait(RENEW_AGAIN_SECONDS)  # the outage has been logged
        except Exception:
            if not self.giving_up.is_set():
                logger.exception("%s failed, and will be tried again.", duty)
                self._closed.wait(RENEW_AGAIN_SECONDS)

    @property
    def claims(self) -> list[Claim]:
        return list(self._claims.values())

    def took(self, claim: Claim) -> None:
        self._claims[claim.lease] = claim
        claim.leaving = claim.leaving or self._leaving
        with self._has_claims:
            self._has_claims.notify_all()

    def let_go(self, lease: Lease) -> None:
        self._claims.pop(lease, None)

    async def together(
        self, operation: Operation, item: Any, mode: Mode, trees: Collection[int] = ()
    ) -> Any:
        return await self._batches.do(operation, item, trees, mode)

    def leave(self) -> None:
        """Have every claim hand its execution back at its next step boundary."""
        self._leaving = True
        for claim in self.claims:
            claim.leaving = True

    @property
    def is_behind(self) -> bool:
        """Whether definitions have been registered since it last announced itself."""
        return self._published != registry.revision

    def announce(self) -> None:
        revision, definitions = registry.revision, registry.everything()
        if self.is_behind:
            catalog.publish([*definitions, *registry.switched_off().values()])
            self._published = revision
        self._sources.publish()

        def sign() -> None:
            record = WorkerRecord(
                name=self.name,
                refs=sorted(definition.ref for definition in definitions),
                expires_at=clock.after(conf().LEASE_SECONDS),
                **self._record,
            )
            WorkerRecord.objects.bulk_create(
                [record],
                update_conflicts=True,
                unique_fields=["name"],
                update_fields=["refs", "seen_at", "expires_at"],
            )
            self._sources.extend(conf().LEASE_SECONDS)

        db.write_promptly(sign)

    def _beat(self) -> None:
        pause = interval = conf().LEASE_SECONDS / RENEWALS_PER_LEASE
        while not self._closed.wait(pause):
            pause = min(interval, RENEW_AGAIN_SECONDS)
            with self.surviving("Renewing leases"):
                if self._renew():
                    pause = interval
                self.announce()

    def _renew(self) -> bool:
        ids = {lease.execution_id for lease in list(self._claims)}
        return not ids or db.write_promptly(lambda: leases.renew(self.name, ids)) == len(ids)

    def _notice_stop(self, ids: Collection[int]) -> None:
        self._stop_noticed.set()

    def _watch(self) -> None:
        for claims in self._now_and_then(self._stop_noticed):
            self._stop_noticed.clear()
            with self.surviving("Watching for cancels"):
                self._look_at_threads()
                self._look_after(claims)

    def _look_at_threads(self) -> None:
        self._loop_watch.look()

    def _look_after(self, claims: dict[Lease, Claim]) -> None:
        for lease, status in db.read(lambda: leases.standing(claims)).items():
            claims[lease].observe(lease, status)

    def _flush(self) -> None:
        """Apart from `_watch`, because a write can be kept waiting for a row."""
        for claims in self._now_and_then(self._closed):
            refused = []
            with self.surviving("Writing progress"):
                refused = drafts.write([one for claim in claims.values() for one in claim.drafts()])
            writes = [one.write_alone for one in refused]
            writes += [one.flush_log for one in claims.values() if not one.log_buffer.is_empty]
            for write in writes:
                with self.surviving("Writing progress"), suppress(Stop, LeaseLost):
                    write()

    def _now_and_then(self, sooner: threading.Event) -> Iterator[dict[Lease, Claim]]:
        """The claims, every `WATCH_SECONDS` for as long as there are any."""
        pause = WATCH_SECONDS
        while not self._closed.is_set():
            with self._has_claims:
                self._has_claims.wait_for(lambda: self._claims or self._closed.is_set())
            sooner.wait(pause)
            began = time.thread_time()
            if claims := dict(self._claims):
                yield claims
            pause = min(max(WATCH_SECONDS, (time.thread_time() - began) * PAUSES_PER_LOOK), 1)
