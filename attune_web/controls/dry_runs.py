"""Works out what an operation on many executions would do, and changes nothing."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from functools import cache
from typing import Any

from django.db.models import Exists, OuterRef

from executions.db.querysets import Among
from executions.db.sql import chunks
from executions.errors import AttuneError
from executions.lifecycle import stopping
from executions.models import Execution, with_ids
from executions.statuses import ACTIVE
from workflows.engine import catalog, kinds
from workflows.engine.kinds import ResumeRequest
from workflows.engine.resume import resuming
from workflows.models.signal import SignalKey

#: Takes an execution, and gives the ids of those that the operation on it would change.
Predictor = Callable[[Execution], Iterable[int]]


def counts(operation: str, ids: list[int], options: dict[str, Any]) -> Iterator[int]:
    """For each execution, oldest first, count what it would change and no earlier one would."""
    predict, seen = _PREDICTORS[operation](ids, **options), set[int]()
    for some in chunks(ids, 1_000):
        for execution in with_ids(list(some)).without_values().order_by("id"):
            before = len(seen)
            if execution.id not in seen:
                with suppress(AttuneError):
                    seen.update(predict(execution))
            yield len(seen) - before


def _cancel(ids: list[int], cascade: bool = True, force: bool = False, **_: Any) -> Predictor:
    is_alone = _childless_root_test(ids)
    return lambda one: (
        [one.id] * (not one.is_final)
        if is_alone(one)
        else stopping.ids_to_cancel(one, cascade=cascade, force=force)
    )


def _pause(ids: list[int], **_: Any) -> Predictor:
    is_alone = _childless_root_test(ids)
    return lambda one: (
        [one.id] * (one.status in ACTIVE and one.stopped_by is None)
        if is_alone(one)
        else stopping.ids_to_pause(one)
    )


def _resume(ids: list[int], force: bool = False) -> Predictor:
    return lambda one: resuming.plan(one, ResumeRequest(force=force)).ids


def _rerun(ids: list[int]) -> Predictor:
    resolve = cache(catalog.resolve)
    return lambda one: [one.id] if resolve(one.action_ref) else []


def _signal(ids: list[int], name: str, key: str | None = None, **_: Any) -> Predictor:
    """Predict a signal. Only sending it shows whether its payload fits a question's schema."""
    sent = SignalKey.objects.filter(Among("execution_id", ids), name=name, key=key or "")
    repeats = set(sent.values_list("execution", flat=True))
    return lambda one: (
        [] if one.is_final or one.id in repeats else [one.id] * kinds.of(one.kind).takes_signals
    )


def _childless_root_test(ids: list[int]) -> Callable[[Execution], bool]:
    """Make a test for a root with no descendants, which needs no query of its own."""
    parents = with_ids(ids).filter(Exists(Execution.objects.filter(parent=OuterRef("id"))))
    with_children = set(parents.values_list("id", flat=True))
    return lambda one: one.parent_id is None and one.id not in with_children


_PREDICTORS: dict[str, Callable[..., Predictor]] = {
    "cancel": _cancel,
    "pause": _pause,
    "resume": _resume,
    "rerun": _rerun,
    "signal": _signal,
}
