"""Turns parsed filters into a query that uses an index on both databases."""

import re
from collections.abc import Collection
from functools import reduce
from operator import or_
from typing import Any

from django.db.models import Q

from attune_web.queries.filters.parsing import Conditions
from executions import clock, tree
from executions.models import Execution, ExecutionQuerySet, with_ids
from executions.models.execution import NAMED_QUEUE
from executions.statuses import Status
from workflows.models import WorkerRecord

#: A search or a time range with at most this many matches reads no other row.
FEW_MATCHES = 2_000

_COLUMNS = ("action_ref", "parent", "root", "queue")
_TIMES = {"created_after": "created_at__gte", "created_before": "created_at__lt"}
_SELECTIVE = {"action_ref", "parent", "root", "workflow_execution"}


def narrow(found: ExecutionQuerySet, conditions: Conditions) -> ExecutionQuerySet:
    """Apply what `parse` gave. Conditions that look redundant let the database use an index."""
    found = found.filter(**{name: conditions[name] for name in _COLUMNS if name in conditions})
    if times := {lookup: conditions[name] for name, lookup in _TIMES.items() if name in conditions}:
        # A negation keeps SQLite from sorting a wide range when it could go down the ids.
        outside = reduce(or_, (~Q(bound) for bound in times.items()))
        found = _by_ids_if_few(found, _ids(Q(**times)), ~outside)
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
    if "top_level_only" in conditions:
        by_status = conditions.keys() & {"status", "wait_reason"}
        found = found.filter(path=b"") if by_status else found.roots()
    if "workflow_execution" in conditions:
        found = found.tasks_of(conditions["workflow_execution"])
    if "unserved" in conditions:
        found = _unserved(found)
    if "q" in conditions:
        found = search(found, conditions["q"])
    return found


def in_status(found: ExecutionQuerySet, statuses: Collection[str]) -> ExecutionQuerySet:
    """For executions that another index narrows already.

    Most executions have completed, and SQLite, which keeps no statistics, would go through them
    all. It cannot use an index for a negation.
    """
    if Status.COMPLETED in statuses:
        return found.exclude(status__in=[one for one in Status.values if one not in statuses])
    return found.filter(status__in=statuses)


def search(found: ExecutionQuerySet, text: str) -> ExecutionQuerySet:
    refs = tree.refs()
    ways = [
        Q(action_ref__in=[ref for ref in refs if text.casefold() in ref.casefold()]),
        Q(status__in=(Status.FAILED, Status.TIMEOUT), error_summary__icontains=text),
    ]
    if number := re.fullmatch(r"#?([0-9]{1,15})", text):
        ways.append(Q(id=int(number[1])))
    ids = _ids(Q(action_ref__in=refs, key=text)).union(*map(_ids, ways), all=True)
    return _by_ids_if_few(found, ids, reduce(or_, ways, Q(key=text)))


def _by_ids_if_few(found: ExecutionQuerySet, ids: Any, condition: Q) -> ExecutionQuerySet:
    """Rare matches are gathered through their index. Common ones soon fill a page in any order."""
    few = list(ids[: FEW_MATCHES + 1])
    return found & with_ids(few) if len(few) <= FEW_MATCHES else found.filter(condition)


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
