"""The clock is set as a connection opens, since a process may never open a transaction of ours.

A site that starts work inside its own transactions would otherwise date it by its own clock.
"""

import time
from typing import Any

from executions import clock
from executions.db.statements import session as session_statements

_ask_at = 0.0


def follow(connection: Any, **kwargs: Any) -> None:
    global _ask_at
    is_ours = connection.vendor == "postgresql" and connection.alias == "default"
    if is_ours and time.monotonic() >= _ask_at:
        asked_at = time.time()
        with connection.wrap_database_errors, connection.connection.cursor() as cursor:
            cursor.execute(session_statements.SERVER_TIME)
            [(now,)] = cursor.fetchall()
        clock.follow(now, asked_at)
        _ask_at = time.monotonic() + clock.TRUST_SECONDS
