"""The ledger records every status change, attempt, signal and log line of an execution."""

from collections.abc import Collection, Sequence
from typing import Any

from executions import clock
from executions.db.statements import ledger as statements
from executions.db.statements.ledger import NewEvent
from executions.models import Event
from executions.text import NAME_LENGTH, storable
from executions.values import secrets

MESSAGE_LENGTH = 8_000
DETAIL_LENGTH = 32_000


def transitions(ids: Collection[int], actor: str = "") -> None:
    """Record the status that each of these executions has just been given."""
    if ids:
        actor = storable(actor, NAME_LENGTH)
        statements.LOG_TRANSITIONS(ids=list(ids), now=clock.now(), actor=actor)


def same_transition(
    ids: list[int], root_id: int, status: str, attempt: int, actor: str, message: str
) -> None:
    statements.LOG_SAME_TRANSITION(
        ids=ids,
        root=root_id,
        now=clock.now(),
        status=status,
        attempt=attempt,
        actor=storable(actor, NAME_LENGTH),
        message=_safe(message, MESSAGE_LENGTH),
    )


def entry(
    execution_id: int,
    root_id: int,
    kind: Event.Kind,
    message: str = "",
    *,
    actor: str = "",
    detail: str = "",
    **columns: Any,
) -> NewEvent:
    """An unsaved entry, with its text made safe to store and to show."""
    return NewEvent(
        execution_id=execution_id,
        root_id=root_id,
        created_at=clock.now(),
        kind=kind.value,
        actor=storable(actor, NAME_LENGTH),
        message=_safe(message, MESSAGE_LENGTH),
        detail=_safe(detail, DETAIL_LENGTH),
        **columns,
    )


def record(
    execution_id: int, root_id: int, kind: Event.Kind, message: str = "", **columns: Any
) -> Event:
    return Event.objects.create(**entry(execution_id, root_id, kind, message, **columns)._asdict())


def append(entries: Sequence[NewEvent]) -> None:
    """Write entries more quickly than `record` does, without reading their ids."""
    statements.LOG(entries)


def _safe(text: str, limit: int) -> str:
    return storable(secrets.mask(text), limit)
