"""Serves Prometheus metrics from the database, so that one scrape covers every process."""

from collections import Counter
from collections.abc import Iterator, Mapping

from django.http import HttpResponse
from rest_framework.authentication import BaseAuthentication
from rest_framework.request import Request

from attune_web.api.authentication import TokenAuthentication
from attune_web.api.endpoint import Endpoint
from attune_web.queries import stats
from executions import clock
from executions.models import Execution
from workflows.models import WorkerRecord

CONTENT_TYPE = "text/plain; version=0.0.4; charset=utf-8"

_ESCAPES = str.maketrans({"\\": r"\\", '"': r"\"", "\n": r"\n"})


class BearerAuthentication(TokenAuthentication):
    """The same tokens, in the scheme that scrapers send unless told otherwise."""

    keyword = "Bearer"


class Metrics(Endpoint):
    def get_authenticators(self) -> list[BaseAuthentication]:
        return [*super().get_authenticators(), BearerAuthentication()]

    def get(self, request: Request) -> HttpResponse:
        return HttpResponse("".join(f"{line}\n" for line in _lines()), CONTENT_TYPE)


def _lines() -> Iterator[str]:
    workers = list(WorkerRecord.objects.alive().only("engine", "queues"))
    # A series that vanished whenever it was zero could not be alerted on.
    idle = dict.fromkeys(["default", *(name for one in workers for name in one.queues or ())], 0)
    engines = Counter(embedded=0, celery=0, upkeep=0)
    engines.update(worker.engine for worker in workers)
    queues = stats.queues()
    yield from _gauge(
        "attune_executions",
        "Executions that have not been pruned.",
        "status",
        stats.status_counts(Execution.objects.all()),
    )
    yield from _gauge(
        "attune_queue_depth",
        "Executions that are due and wait for a worker.",
        "queue",
        idle | {queue.name: queue.depth for queue in queues},
    )
    yield from _gauge(
        "attune_queue_age_seconds",
        "How long the oldest execution that waits for a worker has been due.",
        "queue",
        idle | {queue.name: round(-clock.until(queue.oldest_due_at), 3) for queue in queues},
    )
    yield from _gauge("attune_workers", "Processes with a fresh heartbeat.", "engine", engines)


def _gauge(name: str, meaning: str, label: str, samples: Mapping[str, float]) -> Iterator[str]:
    yield f"# HELP {name} {meaning}"
    yield f"# TYPE {name} gauge"
    for text, value in samples.items():
        yield f'{name}{{{label}="{text.translate(_ESCAPES)}"}} {value}'
