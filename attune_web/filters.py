"""The one set of filters behind every list of executions: REST, dashboard and command line."""

import re
from collections.abc import Collection, Mapping
from datetime import UTC
from functools import reduce
from operator import or_
from typing import Any

from django.db.models import Q
from rest_framework import ISO_8601, serializers

from executions import clock, tree
from executions.errors import InvalidInput
from executions.models import Execution, ExecutionQuerySet
from executions.models.execution import NAMED_QUEUE, UNUSUAL_KIND
from executions.statuses import Kind, Status, WaitReason
from executions.text import NAME_LENGTH
from executions.transitions import with_ids
from workflows import schemas
from workflows.models import WorkerRecord

Conditions = dict[str, Any]

#: A search or a time range with at most this many matches reads no other row.
FEW_MATCHES = 2_000

_COLUMNS = ("action_ref", "kind", "parent", "root", "queue")
_TIMES = {"created_after": "created_at__gte", "created_before": "created_at__lt"}
_SELECTIVE = {"action_ref", "parent", "root", "workflow_execution"}


def id_field(**options: Any) -> serializers.IntegerField:
    return serializers.IntegerField(min_value=1, max_value=tree.LARGEST_ID, **options)


def _any_of(choices: list[str], help_text: str) -> serializers.Field[Any, Any, Any, Any]:
    child = serializers.ChoiceField(
        choices, error_messages={"invalid_choice": f"must be among {', '.join(choices)}"}
    )
    return serializers.ListField(
        child=child, min_length=1, required=False, help_text=f"{help_text} Repeat it for any of."
    )


def _text(help_text: str) -> serializers.CharField:
    return serializers.CharField(max_length=NAME_LENGTH, required=False, help_text=help_text)


def _moment(help_text: str) -> serializers.DateTimeField:
    return serializers.DateTimeField(
        input_formats=[ISO_8601], default_timezone=UTC, required=False, help_text=help_text
    )


class ExecutionFilter(serializers.Serializer[Any]):
    """An execution must meet every condition that is given."""

    status = _any_of(Status.values, "In this status.")
    action_ref = _text("Of this workflow or action.")
    kind = serializers.ChoiceField(Kind.values, required=False, help_text="Of this kind.")
    parent = id_field(required=False, help_text="Children of this execution.")  # type: ignore[assignment]
    root = id_field(required=False, help_text="In the tree of this root, itself included.")  # type: ignore[assignment]
    top_level_only = serializers.BooleanField(required=False, help_text="Roots only.")
    workflow_execution = id_field(required=False, help_text="Tasks of this graph or dataflow.")
    wait_reason = _any_of(WaitReason.values, "Waiting for this reason.")
    queue = _text("On this queue.")
    unserved = serializers.BooleanField(
        required=False, help_text="Due to run, with no live worker that has its ref and queue."
    )
    created_after = _moment("Created at or after this time, which is UTC unless it says.")
    created_before = _moment("Created before this time.")
    q = _text("An id, a key, or part of a ref or of a failure's message.")


NAMES = tuple(ExecutionFilter._declared_fields)
_MANY = ("status", "wait_reason")


def executions(data: Mapping[str, Any]) -> ExecutionQuerySet:
    """What a query string or a dict of filters selects: newest first, and without values."""
    return narrow(Execution.objects.without_values(), parse(data)).order_by("-id")


def parse(data: Mapping[str, Any]) -> Conditions:
    """Check the filters in `data`, or raise `InvalidInput`. Blanks and other keys are left out."""
    given: dict[str, Any] = {}
    for name in NAMES:
        found = data.getlist(name) if hasattr(data, "getlist") else data.get(name)
        listed = found if isinstance(found, list | tuple) else [found]
        listed = [one for one in listed if one is not None and str(one).strip()]
        if listed and name in _MANY:
            given[name] = [part.strip() for one in listed for part in str(one).split(",")]
        elif len(listed) > 1:
            raise schemas.invalid("wrong filter", {name: "may be given only once"})
        elif listed:
            given[name] = listed[0]
    checked = ExecutionFilter(data=given)
    if not checked.is_valid():
        problems = {name: _first(errors) for name, errors in checked.errors.items()}
        raise schemas.invalid("wrong filter", problems)
    return {name: value for name, value in checked.validated_data.items() if value is not False}


def parse_strictly(data: Mapping[str, Any]) -> Conditions:
    """For a filter that is acted on, where a slip must not select more than was meant."""
    if unknown := [name for name in data if name not in NAMES]:
        problem = f"is not a filter; the filters are {', '.join(NAMES)}"
        raise schemas.invalid("wrong filter", dict.fromkeys(unknown, problem))
    conditions = parse(data)
    if not conditions.keys() - {"top_level_only"}:
        problem = "would select every tree; give a condition, such as status or action_ref"
        raise InvalidInput(f"the filter {problem}", {"filter": problem})
    return conditions


def narrow(found: ExecutionQuerySet, conditions: Conditions) -> ExecutionQuerySet:
    """Apply what `parse` gave. Conditions that look redundant let the database use an index."""
    found = found.filter(**{name: conditions[name] for name in _COLUMNS if name in conditions})
    if times := {lookup: conditions[name] for name, lookup in _TIMES.items() if name in conditions}:
        # A negation keeps SQLite from sorting a wide range when it could go down the ids.
        outside = reduce(or_, (~Q(bound) for bound in times.items()))
        found = _by_ids_if_few(found, _ids(Q(**times)), ~outside)
    if conditions.get("kind") in (Kind.GRAPH, Kind.DATAFLOW):
        found = found.filter(UNUSUAL_KIND)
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


def _first(errors: Any) -> str:
    while not isinstance(errors, str):
        errors = next(iter(errors.values() if isinstance(errors, dict) else errors))
    return str(errors)
