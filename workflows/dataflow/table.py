"""A run's table of generations is read from the database as plain data, with secrets masked."""

from collections import deque
from typing import Any

from executions import values
from executions.models import Execution
from executions.tree import LARGEST_ID
from workflows.dataflow import storage
from workflows.engine import kinds

#: How many of a variable's versions a row shows.
VERSIONS_SHOWN = 10

Entry = dict[str, Any]


def count(execution: Execution) -> int:
    """How many rows there are: one for the parameters, and one for each committed generation."""
    if not kinds.of(execution.kind).has_generations:
        return 0
    return 1 + storage.steps(execution.id).filter(status="succeeded").count()


def generations(execution: Execution, start: int = 0, limit: int = 100) -> list[dict[str, Any]]:
    """Up to `limit` rows of `generation`, `context` and `queue`, from generation `start` on.

    An entry of the context whose value is long has only its beginning, as text, and `truncated`.
    """
    if not kinds.of(execution.kind).has_generations:
        return []
    end = min(start + limit, LARGEST_ID)
    steps = storage.steps(execution.id).filter(step_id__lte=end)
    stored: list[storage.Stored] = [*steps.values_list("state", flat=True), {"queue": {}}]
    context = _Context(storage.entries(values.split(execution.stored_parameters), 0))
    rows = []
    for generation, state in zip(range(end), stored, strict=False):
        if generation >= start:
            queue = [
                {"step": step, "version": generation + 1, "inputs": inputs}
                for step, inputs in storage.queue_of(state)
            ]
            rows.append({"generation": generation, "context": context.entries(), "queue": queue})
        if "added" not in state:
            break
        context.change(state["retired"], state["added"])
    return rows


class _Context:
    def __init__(self, parameters: list[Entry]) -> None:
        self._parameters = {entry["name"]: [(0, at, entry)] for at, entry in enumerate(parameters)}
        self._versions = {name: self._fresh(name) for name in self._parameters}

    def change(self, retired: list[str], added: list[Entry]) -> None:
        self._versions.update((name, self._fresh(name)) for name in retired)
        for position, entry in enumerate(added):
            versions = self._versions.setdefault(entry["name"], self._fresh(entry["name"]))
            versions.append((entry["version"], position, entry))

    def entries(self) -> list[Entry]:
        """By version, and within one in declaration order."""
        shown = sorted(one for versions in self._versions.values() for one in versions)
        return [entry for _, _, entry in shown]

    def _fresh(self, name: str) -> deque[tuple[int, int, Entry]]:
        return deque(self._parameters.get(name, ()), VERSIONS_SHOWN)
