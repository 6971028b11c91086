"""The runs that the release leaves, each with the result that it must have in the end."""

import time
from collections.abc import Callable
from dataclasses import dataclass

from django.db.models import Q
from django.utils import timezone

from executions.models import Execution
from store import effects

PATIENCE_SECONDS = 90


@dataclass
class Run:
    start: Callable
    result: object
    #: The status that it is left in.
    left: str = "waiting"
    #: What is done to its handle under the release, once it has got as far as it can.
    then: Callable = lambda handle: None
    #: Whether `start` has a key, and so gives the same run again.
    keyed: bool = False


RUNS = {}


def wait_until(condition):
    end = time.monotonic() + PATIENCE_SECONDS
    while not condition():
        if time.monotonic() > end:
            return False
        time.sleep(0.05)
    return True


def settle():
    """Wait until the worker has nothing left to do for now."""

    def busy():
        due = Q(wake_at__lte=timezone.now(), queue="default") | Q(lease_owner__isnull=False)
        return list(Execution.objects.filter(due).exclude(id__in=set(effects.hanging)))

    assert wait_until(lambda: not busy()), busy()
