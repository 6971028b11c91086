"""Signals: sent to an execution, kept until it receives them, and given out once, in order."""

from typing import Any, NamedTuple

from executions import db, ledger, values, waiting
from executions.errors import NotFound, WrongState
from executions.fields import from_json_text
from executions.models import Event
from executions.statuses import FINAL, Kind
from executions.text import checked_name
from executions.tree import LARGEST_ID
from workflows import schemas, statements
from workflows.models import Signal


class Queued(NamedTuple):
    id: int
    sent_by: str
    stored_payload: str


def wait_key(name: str) -> str:
    return f"signal:{name}"


def send(
    execution_id: int,
    name: str,
    payload: Any = None,
    *,
    actor: str = "",
    answering: int | None = None,
) -> None:
    """Queue a signal. With `answering`, only if the step with that id is still waiting for it."""
    checked_name(name, "name")

    def queue() -> None:
        rows = statements.SIGNAL_TARGET(id=execution_id) if 0 < execution_id <= LARGEST_ID else []
        if not rows:
            raise NotFound(f"there is no execution #{execution_id}")
        [(root_id, kind, status, key, details)] = rows
        if status in FINAL:
            raise WrongState(f"#{execution_id} has ended ({status}), so it takes no signals")
        if kind != Kind.CODE:
            raise WrongState(f"#{execution_id} is of kind {kind}; only code receives signals")
        asked = from_json_text(details) if key == wait_key(name) else {}
        if answering is not None and asked.get("step_id") != answering:
            raise WrongState(f"#{execution_id} is no longer waiting for this answer")
        kept = payload
        if schema := asked.get("schema"):
            schemas.check(schema, values.plain(payload), f"wrong payload for {name}")
            kept = schemas.hide_secrets(schema, payload)
        stored = values.keep(values.dump(kept, f"the payload of {name}"), root_id)
        entry = ledger.entry(execution_id, root_id, Event.Kind.SIGNAL, name, actor=actor)
        statements.SEND_SIGNAL([(execution_id, name, entry.actor, entry.created_at, stored)])
        ledger.append([entry])
        waiting.wake([execution_id], wait_key(name))

    db.write(queue)


def next_for(execution_id: int, name: str) -> Queued | None:
    rows = db.read(lambda: statements.NEXT_SIGNAL(id=execution_id, name=name))
    return Queued(*rows[0]) if rows else None


def take(signal: Queued, step_id: int) -> None:
    statements.TAKE_SIGNAL(id=signal.id, step=step_id)


def restate(signal: Queued, stored_payload: str) -> None:
    Signal.objects.filter(id=signal.id).update(stored_payload=stored_payload)
