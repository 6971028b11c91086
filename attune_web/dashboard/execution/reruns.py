"""Finds the execution that one is a rerun or a fork of, and those that were made from it."""

import re
from typing import NamedTuple

from attune_web.dashboard.execution import events
from executions.models import Event, Execution

#: A rerun's original is named among its first lines, and its own reruns mostly among its last.
SEARCHED = 1_000
SHOWN = 3

_LINE = re.compile(r"(of|as) #(\d+)(?:, from step (\d+))?")


class Relative(NamedTuple):
    words: str
    id: int
    #: False once it has been pruned.
    exists: bool


def of(execution: Execution) -> list[Relative]:
    """List an execution's original, and then its latest reruns and forks."""
    found = list(filter(None, map(_LINE.match, _messages(execution))))
    reruns = [one for one in found if one[1] == "as"]
    shown = [one for one in found if one[1] == "of"] + reruns[-SHOWN:]
    kept = Execution.objects.only("id").in_bulk([int(one[2]) for one in shown])
    return [Relative(_words(one[1], one[3]), int(one[2]), int(one[2]) in kept) for one in shown]


def _messages(execution: Execution) -> list[str]:
    """Oldest first. It is a union, because PostgreSQL would read the whole ledger for an OR."""
    ids = events.of_execution(execution.id).values("id")
    lines = Event.objects.filter(kind=Event.Kind.RERUN).order_by().values_list("id", "message")
    last, first = lines.filter(id__in=ids[:SEARCHED]), lines.filter(id__in=ids.reverse()[:10])
    return [message for _, message in sorted(last.union(first))]


def _words(direction: str, step_id: str | None) -> str:
    if step_id is None:
        return f"Rerun {direction}"
    return f"Forked at step {step_id} {direction}"
