"""The ledger warns of the signals that an execution had not received when it ended."""

from collections.abc import Callable
from itertools import groupby

from executions import ledger
from executions.db.statements import ending as statements
from executions.models import Event

NAMED_AT_MOST = 10

#: Gives a completed execution's signals to a new run, if one is called for. `workflows` sets it.
take_over: Callable[[int], None] = lambda execution_id: None  # noqa: E731


def pass_on(ids: list[int]) -> None:
    """Pass the unread signals of completed executions to successors, and warn of the rest."""
    unread = sorted({row[0] for row in statements.UNREAD_SIGNALS(ids=ids)}) if ids else []
    for execution_id in unread:
        take_over(execution_id)
    warn(unread)


def warn(ids: list[int]) -> None:
    """Write a warning for each that has unread signals. They stay, for a resume to receive."""
    rows = statements.UNREAD_SIGNALS(ids=ids) if ids else []
    entries = [
        ledger.entry(*execution, Event.Kind.WARNING, _in_words([row[2:] for row in counts]))
        for execution, counts in groupby(rows, lambda row: (row[0], row[1]))
    ]
    if entries:
        ledger.append(entries)


def warning_for(execution_id: int) -> str:
    """What `warn` says of one that has ended, or nothing."""
    rows = statements.UNREAD_SIGNALS(ids=[execution_id])
    return _in_words([row[2:] for row in rows]) if rows else ""


def _in_words(counts: list[tuple[str, int]]) -> str:
    total = sum(count for _, count in counts)
    names = [name if count == 1 else f"{name} ({count:,})" for name, count in counts]
    listed = ", ".join(names[:NAMED_AT_MOST]) + (", …" if len(names) > NAMED_AT_MOST else "")
    return f"It ended with {total:,} unread signal{'' if total == 1 else 's'}: {listed}"
