"""Unhandled failures are summed up in one error, for a parallel task or a whole run."""

from executions import values
from workflows.engine.history import Record
from workflows.graph.errors import TaskFailed
from workflows.graph.running import results
from workflows.graph.running.batches import Verdict

NAMED_AT_MOST = 10


def summarise(failed: list[Record]) -> Verdict:
    """A fault of the graph itself comes before a task's own failure."""
    lead = next((one for one in failed if one.state["outcome"] == "broken"), failed[0])
    error = values.load(lead.stored_error)
    is_broken = lead.state["outcome"] == "broken"
    if not is_broken:
        names = list(dict.fromkeys(one.name for one in failed))
        listed = ", ".join(names[:NAMED_AT_MOST]) + (", …" if len(names) > NAMED_AT_MOST else "")
        count = f"{len(names)} task{'s' if len(names) > 1 else ''}"
        error = TaskFailed(f"{count} failed ({listed}): {error}")
    return Verdict(
        "broken" if is_broken else "failed",
        results.failure(error),
        error,
        lead.state.get("cause"),
        lead.origin_step_id,
    )
