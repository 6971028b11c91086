"""These locks last until the transaction ends.

Whatever changes a tree's shape (starting a child, ending, cancelling, pausing, resuming) holds
that tree's lock, so nothing is spawned behind a cancel's back and two last children cannot miss
each other. Steps, claims and parking lock only their own row. On SQLite the write lock covers all.

PostgreSQL has room for only some thousands of advisory locks. So whoever locks a tree also shares
one lock on all trees, and a transaction that would lock too many takes that one for itself
instead. Names are locked in the same way.
"""

import hashlib
import time
from collections.abc import Iterable
from typing import Any

from django.db import connections

from executions import clock
from executions.conf import conf
from executions.db import direct
from executions.db.sql import on_postgresql
from executions.db.statements import session as session_statements

# The top bits keep our advisory locks apart from the project's. With no id added, each is the
# key of the lock on all trees, or on all names.
_TREES = 0x4154 << 48
_NAMES = 0x4155 << 48

#: How many trees, or names, one transaction locks one by one.
ESCALATE_AFTER = 1_000

#: How often the clock is compared with the server's. It is shorter than the rescue's grace, so no
#: lease is taken over because a clock has just jumped.
CLOCK_SECONDS = 0.5
_clock_set_at = 0.0


def lock_trees(root_ids: Iterable[int]) -> None:
    if on_postgresql():
        session_statements.LOCK(**_plan(_TREES, root_ids))


def lock_name(name: str) -> None:
    if on_postgresql():
        digest = hashlib.blake2b(name.encode(), digest_size=6).digest()
        session_statements.LOCK(**_plan(_NAMES, [int.from_bytes(digest)]))


def begin(root_ids: Iterable[int] = ()) -> None:
    """Open one of our own transactions: lock its trees, and set the clock by the server's.

    The server ends the session if it stays idle for a lease, so that a process frozen in the
    middle of a transaction does not keep its locks.
    """
    global _clock_set_at
    if not on_postgresql():
        return
    count_for(object())
    locks = _plan(_TREES, root_ids)
    # A direct session has the timeout already, and mostly has no need to wait for an answer.
    if direct.is_attached():
        if locks["keys"]:
            session_statements.LOCK(**locks)
        if time.monotonic() - _clock_set_at < CLOCK_SECONDS:
            return
    asked_at = time.time()
    [(_, _, server_time)] = session_statements.LOCK_AND_TELL_TIME(idle=idle_timeout(), **locks)
    clock.follow(float(server_time), asked_at)
    _clock_set_at = time.monotonic()


def idle_timeout() -> str:
    return str(int(conf().LEASE_SECONDS * 1000))


def count_for(transaction: object) -> None:
    """Count the connection's locks afresh, unless they were last counted for this transaction."""
    connection: Any = connections["default"]
    if getattr(connection, "attune_transaction", None) != transaction:
        connection.attune_transaction, connection.attune_locks = transaction, {}


def _plan(kind: int, numbers: Iterable[int]) -> dict[str, Any]:
    """The keys to lock, in order, and which of them is to be shared."""
    keys = sorted({kind | number for number in numbers})
    held = getattr(connections["default"], "attune_locks", {}).setdefault(kind, set())
    if len(held) <= ESCALATE_AFTER:
        held.update(keys)
    if keys and len(held) > ESCALATE_AFTER:
        return {"keys": [kind], "shared": 0}
    # The shared one comes last, so that waiting for a tree holds up no escalation by its holder.
    return {"keys": [*keys, kind] if keys else [], "shared": kind}
