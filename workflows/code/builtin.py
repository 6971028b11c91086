"""The common shape of the steps that the runtime provides: starts, waits and operations."""

from __future__ import annotations

from collections.abc import Callable
from datetime import datetime
from typing import TYPE_CHECKING, Any

from executions import clock
from executions.errors import AttuneError
from executions.lifecycle.ending import Failure
from workflows.code import asyncio_timeouts, child_results, replay
from workflows.engine.history import Record

if TYPE_CHECKING:
    from workflows.code.frame import Frame

_WAITS = ("sleep", "receive", "call", "map", "wait")


def call(
    frame: Frame,
    kind: str,
    name: str,
    arguments: dict[str, Any],
    finish: Callable[[Record], Record],
    checked: bool = True,
) -> Any:
    """Replay the step, or have `finish` commit it. A refusal is recorded as the step's error."""
    run = frame.run
    what = name if kind == name else f"{kind} {name}"
    frame.refuse_in_transaction(what)
    if kind in _WAITS:
        with run.lock:
            if run.is_replaying:
                run.guard(child_results.read_ahead, run)
            else:
                asyncio_timeouts.refuse(frame, what)
    record = run.enter(frame, kind, name, arguments, checked)
    if not record.is_finished:
        # Held so that a timeout above does not close this step's parent in the middle of it.
        with run.lock:
            frame.check()
            try:
                record = run.guard(finish, record)
            except AttuneError as error:
                record = run.commit(record.failed(Failure.of(error.with_traceback(None))))
    return replay.outcome(run, record)


def with_deadline(record: Record, wait: float | datetime | None) -> tuple[Record, datetime | None]:
    """When the step's wait ends: as recorded, or else as now fixed from `wait`."""
    if recorded := record.state.get("until"):
        return record, datetime.fromisoformat(recorded)
    if wait is None:
        return record, None
    until = wait if isinstance(wait, datetime) else clock.after(wait)
    return record.having(until=until.isoformat()), until


def has_passed(until: datetime | None) -> bool:
    return until is not None and until <= clock.now()
