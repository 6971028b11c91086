"""Sends signals, and tells the sender when one is not what is being waited for.

Such a signal is still kept, since the workflow may ask for it later. What is awaited is read
before sending: afterwards, the right signal may have moved the workflow on to its next wait.
"""

from typing import Any

from django.db.models import Q

from executions import tree
from executions.db.querysets import Among
from executions.models import Execution, ExecutionQuerySet, with_ids
from executions.statuses import Status, WaitReason
from executions.text import checked_name
from workflows.engine import operations, signals

#: The reasons for waiting that a signal ends.
LISTENING = (WaitReason.EVENT, WaitReason.USER)


def send(
    execution_id: int, name: str, payload: Any = None, *, key: str | None = None, actor: str
) -> dict[str, Any]:
    """Returns the reply: `name`, `waiting_for` and, if the signal seems astray, a `warning`.

    With a key, `repeat` says whether it had been sent before.
    """
    execution = tree.find(execution_id)
    warning, names = _warning(execution, checked_name(name, "name")), _awaited_by(execution)
    awaited = name if name in names else next(iter(names), None)
    is_first = operations.send(execution_id, name, payload, key=key, actor=actor)
    reply: dict[str, Any] = {"name": name, "waiting_for": awaited}
    if key is not None:
        reply["repeat"] = not is_first
    return reply | ({"warning": warning} if warning and not reply.get("repeat") else {})


def warning_for_many(ids: list[int], name: str) -> str | None:
    listening = with_ids(ids).without_values().filter(wait_reason__in=LISTENING)
    others = listening.exclude(_listens_for(name, listening)).order_by("id")
    if first := others.first():
        return (
            f"{others.count():,} of these wait for another signal, as #{first.id} does for "
            f"{_either(_awaited_by(first))}, and keep {name!r} for later."
        )
    return None


def _warning(execution: Execution, name: str) -> str | None:
    kept = f"#{execution.id} keeps {name!r} for later."
    if (awaited := _awaited_by(execution)) and name not in awaited:
        return f"{kept} It is waiting for {_either(awaited)}."
    if execution.wait_reason == WaitReason.SUBWORKFLOW:
        waiting = Execution.objects.filter(status=Status.WAITING).below(execution)
        if (
            below := waiting.filter(_listens_for(name, waiting))
            .without_values()
            .order_by("path", "id")
            .first()
        ):
            return f"{kept} It is its descendant #{below.id} that is waiting for that signal."
    return None


def _listens_for(name: str, among: ExecutionQuerySet) -> Q:
    """Match those that wait for this signal. A race's wait key does not name its signals."""
    racing = among.filter(wait_reason__in=LISTENING).exclude(
        wait_key__startswith=signals.wait_key("")
    )
    ids = [one.id for one in racing.only("wait_reason", "wait_details") if name in _awaited_by(one)]
    return Q(wait_key=signals.wait_key(name)) | Q(Among("id", ids))


def _awaited_by(execution: Execution) -> list[str]:
    """The names of the signals that it is waiting for."""
    details = execution.wait_details if execution.wait_reason in LISTENING else None
    return [one["name"] for one in signals.listened_for(details)]


def _either(names: list[str]) -> str:
    return " or ".join(map(repr, names))
