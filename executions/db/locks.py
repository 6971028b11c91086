"""Locks that last until the transaction ends. On SQLite the write lock already covers them.

Whatever changes a tree's shape (starting a child, ending, cancelling, pausing, resuming) holds
that tree's lock, so nothing is spawned behind a cancel's back and two last children cannot miss
each other. Steps, claims and parking lock only their own row.
"""

import hashlib
import time
from collections.abc import Iterable

from django.db import connections

from executions import clock
from executions.conf import conf
from executions.db import statements
from executions.db.sql import on_postgresql

# The top bits keep our advisory locks apart from the host's.
_TREES = 0x4154 << 48
_NAMES = 0x4155 << 48

#: Shorter than the grace before a takeover, so none rests on a clock that has just jumped.
CLOCK_SECONDS = 0.5
_clock_set_at = 0.0


def lock_trees(root_ids: Iterable[int]) -> None:
    if on_postgresql():
        statements.LOCK(keys=_tree_keys(root_ids))


def lock_name(name: str) -> None:
    if on_postgresql():
        digest = hashlib.blake2b(name.encode(), digest_size=6).digest()
        statements.LOCK(keys=[_NAMES | int.from_bytes(digest)])


def begin(root_ids: Iterable[int] = ()) -> None:
    """Open one of our own transactions: lock its trees, and set the clock by the server's.

    The server ends the session if it stays idle for a lease, so that a process frozen in the
    middle of a transaction does not keep its locks.
    """
    global _clock_set_at
    if not on_postgresql():
        return
    keys = _tree_keys(root_ids)
    # A direct session has the timeout already, and mostly has no need to wait for an answer.
    if getattr(connections["default"], "direct", None):
        if keys:
            statements.LOCK(keys=keys)
        if time.monotonic() - _clock_set_at < CLOCK_SECONDS:
            return
    idle = str(int(conf().LEASE_SECONDS * 1000))
    asked_at = time.time()
    [(_, _, server_time)] = statements.BEGIN(idle=idle, keys=keys)
    clock.follow(float(server_time), asked_at)
    _clock_set_at = time.monotonic()


def _tree_keys(root_ids: Iterable[int]) -> list[int]:
    return sorted({_TREES | root_id for root_id in root_ids})
