"""Gives an execution its uid, and its id ahead of its row, since a root refers to itself."""

import os
import secrets
import time

from executions import db
from executions.db.sql import on_postgresql
from executions.db.statements import creation as statements

#: Roots that are started in quick succession draw their ids in blocks, to save a round trip each.
#: What is left of a block is dropped so soon that ids still follow the order of starting.
BLOCK = 16
BLOCK_SECONDS = 0.05
BURST_SECONDS = 0.005

#: Random bytes are read for this many at once, since each read gives other threads the GIL.
UIDS_AT_ONCE = 64

_spare_uids: list[str] = []
os.register_at_fork(after_in_child=_spare_uids.clear)


def uid() -> str:
    while True:
        try:
            return _spare_uids.pop()
        except IndexError:
            digits = secrets.token_hex(16 * UIDS_AT_ONCE)
            _spare_uids.extend([digits[at : at + 32] for at in range(0, len(digits), 32)])


def fresh(count: int) -> list[int]:
    """Ids above every one that has been given out, as a child's must be above its parent's."""
    if on_postgresql():
        return [new_id for (new_id,) in statements.NEXT_IDS(count=count)]
    last = max((seq for (seq,) in statements.LAST_ID()), default=0)
    return list(range(last + 1, last + 1 + count))


def for_roots(count: int) -> list[int]:
    if count > 1 or not on_postgresql():
        return fresh(count)
    known, now = db.remembered(), time.monotonic()
    spare, drawn_at, used_at = known.get("root ids", ([], 0.0, 0.0))
    if not spare or now - drawn_at > BLOCK_SECONDS:
        spare, drawn_at = fresh(BLOCK if now - used_at < BURST_SECONDS else 1), now
    known["root ids"] = spare[1:], drawn_at, now
    return [spare[0]]
