"""Turns parsed filters into a query that uses an index on both databases."""

from collections.abc import Collection
from datetime import datetime
from functools import reduce
from operator import and_, or_
from typing import Any

from django.db.models import Exists, OuterRef, Q

from attune_web.queries.filters import searching
from attune_web.queries.filters.parsing import AGES, Conditions
from executions import clock, labels
from executions.db.querysets import Among
from executions.models import Execution, ExecutionQuerySet, Label
from executions.models.execution import HAS_CAUSE, NAMED_QUEUE
from executions.statuses import FAILURES, Status
from executions.text import storable
from workflows.models import WorkerRecord

#: A search or a time range with at most this many matches reads no other row.
FEW_MATCHES = 2_000

_COLUMNS = ("action_ref", "parent", "root", "queue")
_TIMES = {"created_after": "created_at__gte", "created_before": "created_at__lt"}
_SELECTIVE = {"action_ref", "parent", "root", "workflow_execution", "label", "cause", "q"}


def narrow(
    found: ExecutionQuerySet, conditions: Conditions, matches: Q | None = None
) -> ExecutionQuerySet:
    """Apply what `parse` gave. Conditions that look redundant let the database use an index.

    `matches` is what `search_of` gave for them, if that is known.
    """
    found = found.filter(**{name: conditions[name] for name in _COLUMNS if name in conditions})
    if times := _times(conditions):
        found = found.filter(_ids_if_few(_ids(Q(**times)), _unindexed(times)))
    found = found.filter(*map(_with_label, conditions.get("label", ())))
    if "kind" in conditions:
        found = found.of_kind(conditions["kind"])
    if conditions.get("queue", "default") != "default":
        found = found.filter(NAMED_QUEUE)
    if "status" in conditions and conditions.keys() & _SELECTIVE:
        found = in_status(found, conditions["status"])
    elif "status" in conditions:
        found = found.filter(status__in=sorted(set(conditions["status"])))
    if "wait_reason" in conditions:
        found = found.filter(status=Status.WAITING, wait_reason__in=set(conditions["wait_reason"]))
    if "cause" in conditions:  # which only roots have
        found = found.filter(HAS_CAUSE, cause_key=conditions["cause"])
    elif "top_level_only" in conditions:
        by_status = conditions.keys() & {"status", "wait_reason"}
        found = found.filter(path=b"") if by_status else found.roots()
    if "workflow_execution" in conditions:
        found = found.tasks_of(conditions["workflow_execution"])
    if "unserved" in conditions:
        found = _unserved(found)
    return found.filter(_down_the_ids(search_of(conditions) if matches is None else matches))


def in_any_status(
    found: ExecutionQuerySet, conditions: Conditions, matches: Q
) -> ExecutionQuerySet:
    """As `narrow`, for counting by status. With no order to keep, a search can use its indexes."""
    return narrow(found, conditions | {"status": Status.values}, Q()).filter(matches)


def in_status(found: ExecutionQuerySet, statuses: Collection[str]) -> ExecutionQuerySet:
    """Filter by status, where another index narrows the executions already.

    Most executions have completed, and SQLite, which keeps no statistics, would go through them
    all. It cannot use an index for a negation.
    """
    if Status.COMPLETED in statuses:
        return found.exclude(status__in=[one for one in Status.values if one not in statuses])
    return found.filter(status__in=statuses)


def failed_roots(conditions: Conditions, matches: Q | None = None) -> ExecutionQuerySet:
    """Select the failed roots, newest first, through the indexes that only they are in."""
    statuses = set(FAILURES).intersection(conditions.get("status", FAILURES))
    found = Execution.objects.filter(HAS_CAUSE)
    found = found.exclude(status__in=set(FAILURES) - statuses) if statuses else found.none()
    matches = search_of(conditions | {"top_level_only": True}) if matches is None else matches
    parts = [_down_the_ids(matches), *map(_with_label, conditions.get("label", ()))]
    apart = {*_TIMES, "within", "status", "top_level_only", "q", "label"}
    found = narrow(found, {name: one for name, one in conditions.items() if name not in apart})
    found, times = found.filter(*parts), _times(conditions)
    are_few = any(isinstance(child, Among) for part in parts for child in part.children[:1])
    if are_few or conditions.keys() & {"cause", "parent", "root", "workflow_execution"}:
        return found.filter(_unindexed(times)).order_by("-id")
    return found.filter(depth=0, **times).order_by("-depth", "-created_at")


def search(found: ExecutionQuerySet, text: str, **scope: Any) -> ExecutionQuerySet:
    """`scope`, such as a `root`, chooses whose newest executions are read for part of an input."""
    return found.filter(_down_the_ids(search_of({"q": text, **scope})))


def search_of(conditions: Conditions) -> Q:
    """What `q` matches, for a caller that narrows several querysets by the same search."""
    if "q" not in conditions:
        return Q()
    ids, common = searching.among_recent(conditions["q"], conditions), []
    for way in searching.ways(conditions["q"]):
        if len(few := list(_ids(way)[: FEW_MATCHES + 1])) <= FEW_MATCHES:
            ids.update(few)
        else:
            common.append(way)
    return reduce(or_, common, Q(Among("id", ids)))


def _down_the_ids(matches: Q) -> Q:
    """Several ways to match as a negation, which makes SQLite go down the ids and not sort all."""
    if matches.connector != Q.OR:
        return matches
    return ~reduce(and_, (~Q(way) for way in matches.children))


def _times(conditions: Conditions) -> dict[str, datetime]:
    times = {lookup: conditions[name] for name, lookup in _TIMES.items() if name in conditions}
    if "within" in conditions:
        since = clock.now() - AGES[conditions["within"]]
        times["created_at__gte"] = max(since, times.get("created_at__gte", since))
    return times


def _unindexed(times: dict[str, datetime]) -> Q:
    """The time range as a negation, which makes SQLite go down the ids and not sort it."""
    return ~reduce(or_, (~Q(bound) for bound in times.items())) if times else Q()


def _with_label(label: str) -> Q:
    name, _, value = label.partition(":")
    rows = Label.objects.filter(name=name, value=storable(value, labels.VALUE_LENGTH))
    has_it = Exists(rows.filter(execution=OuterRef("id")))
    return _ids_if_few(rows.values_list("execution", flat=True), Q(has_it))


def _ids_if_few(ids: Any, condition: Q) -> Q:
    """Match these ids if they are few. Otherwise use `condition`, which soon fills a page."""
    few = list(ids[: FEW_MATCHES + 1])
    return Q(Among("id", few)) if len(few) <= FEW_MATCHES else condition


def _ids(condition: Q) -> Any:
    return Execution.objects.filter(condition).values_list("id", flat=True)


def _unserved(found: ExecutionQuerySet) -> ExecutionQuerySet:
    served = {
        (tuple(worker.refs), None if worker.queues is None else tuple(worker.queues))
        for worker in WorkerRecord.objects.alive()
    }
    found = found.filter(
        Q(wake_at__lte=clock.now()) | Q(status=Status.REQUESTED),
        status__in=(Status.REQUESTED, Status.WAITING),
    )
    for refs, queues in served:
        on_queues = Q() if queues is None else Q(queue__in=queues)
        found = found.exclude(Q(action_ref__in=refs) & on_queues)
    return found
