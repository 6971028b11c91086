"""Prepares a shortcut's statement on a connection of the project's that keeps repeating it.

Planning it costs the server as much as running it. It needs psycopg 3, and no pooler in between.
"""

import itertools
from collections import Counter
from typing import Any
from weakref import WeakKeyDictionary

from executions.db.sql import numbered
from executions.db.statements import session as session_statements

#: A statement is prepared after this many uses, so one that serves a single request never is.
PREPARE_AFTER = 5

_numbers = itertools.count()


class Prepared:
    """What one connection of the driver's has prepared. A pool hands it from thread to thread."""

    def __init__(self) -> None:
        self._uses: Counter[str] = Counter()
        self._calls: dict[str, str] = {}
        self._is_behind_pooler: bool | None = None

    def rewrite(self, connection: Any, text: str) -> str:
        """What to send in place of `text`, with the same parameters."""
        if call := self._calls.get(text):
            return call
        self._uses[text] += 1
        if self._uses[text] <= PREPARE_AFTER or not self._may_prepare(connection):
            return text
        name, marks = f"attune_shortcut_{next(_numbers)}", ",".join(["%s"] * text.count("%s"))
        prepare = session_statements.PREPARE_SHORTCUT.format(name=name, text=numbered(text))
        self._calls[text] = session_statements.EXECUTE_SHORTCUT.format(name=name, marks=marks)
        return f"{prepare}; {self._calls[text]}"

    def forget(self) -> None:
        """Forget them, once the server has reported one missing, as after `DISCARD ALL`."""
        self._calls.clear()
        self._uses.clear()

    def _may_prepare(self, connection: Any) -> bool:
        from executions.db.postgresql import has_own_server_process

        if self._is_behind_pooler is None:
            self._is_behind_pooler = not has_own_server_process(connection)
        return not self._is_behind_pooler


_by_connection: WeakKeyDictionary[Any, Prepared] = WeakKeyDictionary()


def on(connection: Any) -> Prepared:
    raw = connection.connection
    return _by_connection.get(raw) or _by_connection.setdefault(raw, Prepared())
