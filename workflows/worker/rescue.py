"""Takes executions away from workers that have stopped renewing their leases."""

import time
from contextlib import suppress
from functools import partial

from executions import clock, db
from executions.conf import conf
from executions.errors import WorkerLost
from executions.lifecycle import leases
from executions.lifecycle.ending import Failure
from executions.lifecycle.leases import Lease, LeaseLost
from executions.statuses import Status
from workflows.engine import attempts

#: A lease can expire because the database was locked or away, which is no fault of its owner.
#: So it is taken only after this process has been able to write for this long without a break,
#: during which a living owner would have renewed it.
GRACE_SECONDS = 1.0
#: A longer gap between two successful looks is a break.
BREAK_SECONDS = 0.75
BATCH = 500


class Rescue:
    def __init__(self) -> None:
        self._suspects: dict[Lease, float] = {}
        self._looked_at = 0.0

    def run(self) -> None:
        """Call it several times a second while any lease is expired."""
        expired = db.write(lambda: leases.expired(BATCH))
        now = time.monotonic()
        earlier = self._suspects if now - self._looked_at < BREAK_SECONDS else {}
        self._suspects = {lease: earlier.get(lease, now) for lease in expired}
        for lease, since in self._suspects.items():
            if now - since >= GRACE_SECONDS:
                take_over(lease)
        self._looked_at = time.monotonic()


def take_over(lease: Lease) -> None:
    with suppress(LeaseLost):
        db.write(partial(_take_over, lease), [lease.root_id])


def _take_over(lease: Lease) -> None:
    status = leases.hold(lease)
    expired = lease.row().filter(lease_expires_at__lt=clock.now())
    for owner, earlier in expired.values_list("lease_owner", "crashes"):
        crashes, limit = earlier + 1, conf().MAX_CRASHES
        if status == Status.RUNNING and crashes >= limit:
            error = WorkerLost(f"its worker was lost {limit} times without progress (MAX_CRASHES)")
            attempts.fail(lease, Failure.of(error), retryable=False)
        else:
            attempts.hand_back(lease, f"its worker {owner} was lost", crashes=crashes)
