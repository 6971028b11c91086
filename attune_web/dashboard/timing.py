"""Divides a duration, by the ledger, into the time queued, working, waiting and stopped."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from datetime import datetime
from itertools import pairwise

from attune_web.dashboard import statements
from executions.db.querysets import Among
from executions.models import Event, Execution
from executions.statuses import Status

#: `stopped` is from a pause, failure, timeout or cancel until the resume.
PHASES = ("queued", "working", "waiting", "stopped")

#: Seconds by phase, which add up to the duration.
Split = dict[str, float]

_OF_STATUS: dict[str | None, str] = {
    Status.REQUESTED: "queued",
    Status.RUNNING: "working",
    Status.WAITING: "waiting",
}


def transitions(ids: set[int]) -> Iterable[tuple[int, datetime, str | None, str]]:
    """Read each status change of these executions: the id, time, new status and message.

    An execution with a long ledger is left out, so that the cost is bounded.
    """
    ledgers = [statements.Ledger(execution_id=one) for one in ids]
    short = ids - {row[0] for row in statements.LONG_LEDGERS(ledgers)}
    lines = Event.objects.filter(Among("execution_id", short), kind=Event.Kind.TRANSITION)
    return lines.order_by("execution", "id").values_list(
        "execution", "created_at", "status", "message"
    )


class Timing:
    """Divides the durations of ended executions. One with a long ledger has no split."""

    def __init__(self, executions: Sequence[Execution]) -> None:
        self._changes: dict[int, list[tuple[datetime, str]]] = defaultdict(list)
        for execution_id, at, status, _ in transitions({one.id for one in executions}):
            self._changes[execution_id].append((at, _OF_STATUS.get(status, "stopped")))

    def split(self, execution_id: int, start: datetime, end: datetime) -> Split | None:
        """Divide the time from `start` to `end`: the whole execution's, or one step's."""
        if not (changes := self._changes.get(execution_id)):
            return None
        found = dict.fromkeys(PHASES, 0.0)
        inside = [(min(max(at, start), end), phase) for at, phase in changes]
        for (since, phase), (until, _) in pairwise([(start, "queued"), *inside, (end, "")]):
            found[phase] += (until - since).total_seconds()
        return {phase: max(0.0, seconds) for phase, seconds in found.items()}
