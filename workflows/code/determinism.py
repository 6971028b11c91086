"""Checks that a replay makes the calls that were recorded, and says where it does not."""

import json
from typing import Any

from executions import db, values
from executions.ending import Failure
from executions.errors import UnstorableValue, ValueTooLarge
from executions.text import storable
from workflows.errors import NonDeterministicStepCallError
from workflows.history import Record
from workflows.models import WorkflowStep

ARGUMENTS_LENGTH = 200


def describe(name: str, arguments: Any, checked: bool) -> tuple[str | None, str, Failure | None]:
    """A call's arguments as stored, their fingerprint, and why the call fails if it must."""
    try:
        stored, fingerprint = values.dump_with_fingerprint(arguments, f"an argument of {name}")
    except (UnstorableValue, ValueTooLarge) as error:
        return None, "", Failure.of(error) if checked else None
    return stored, fingerprint if checked else "", None


def matches(recorded: Record, actual: Record) -> bool:
    unchecked = not recorded.fingerprint or not actual.fingerprint
    return (
        recorded.name == actual.name
        and recorded.kind == actual.kind
        and recorded.parent_step_id == actual.parent_step_id
        and (unchecked or recorded.fingerprint == actual.fingerprint)
    )


class Mismatch(Exception):
    """Where a replay left its history. `explain` reads the recorded call, once it has unwound."""

    def __init__(self, step_id: int, actual: Record | None) -> None:
        self.step_id = step_id
        self.actual = actual

    def explain(self, execution_id: int) -> NonDeterministicStepCallError:
        steps = WorkflowStep.objects.filter(execution=execution_id, step_id=self.step_id)
        recorded = _in_words(db.read(steps.get))
        actual = f"calls {_in_words(self.actual)}" if self.actual else "ends before it"
        return NonDeterministicStepCallError(
            f"step {self.step_id} was recorded as {recorded}, but the code now {actual}. "
            "Restore the code and resume, or guard the change with patched(). If the code has not "
            "changed, move what varies, such as the clock or a random number, into a step."
        )


def _in_words(call: Record | WorkflowStep) -> str:
    shown = values.show(call.stored_arguments) or {}
    listed = ", ".join(f"{name}={json.dumps(value)}" for name, value in shown.items())
    kind = "" if call.kind == "step" or call.kind == call.name else f"{call.kind} "
    inside = f" inside step {call.parent_step_id}" if call.parent_step_id else ""
    return f"{kind}{call.name}({storable(listed, ARGUMENTS_LENGTH)}){inside}"
