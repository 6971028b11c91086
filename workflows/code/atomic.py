"""An atomic step: its own writes and its record are one transaction, so they happen once."""

from __future__ import annotations

import logging
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from django.db import transaction

from executions import db, values
from executions.db.failures import is_outage
from executions.leases import LeaseLost
from workflows import history
from workflows.history import Record

if TYPE_CHECKING:
    from workflows.code.frame import Frame

logger = logging.getLogger("attune.worker")


def run(frame: Frame, body: Callable[[], Any]) -> Record:
    frame.is_atomic = True
    run, claim = frame.run, frame.claim
    committing, committed = False, []
    # Held throughout: a lazy write that held it would be waiting for this transaction.
    with run.lock:
        try:
            with db.atomic():
                transaction.on_commit(lambda: committed.append(True))
                stored = values.dump(body(), f"the result of the step {frame.record.name}")
                if claim.unwinding:
                    claim.stop()
                frame.give_up_if_overrun()
                frame.check_returned()
                record = frame.record.succeeded(stored, run.skip_nested(frame.record.step_id))
                with db.finishing():
                    history.save(claim.lease, run.unwritten(record))
                committing = True
        except LeaseLost:
            claim.observe(claim.lease, None)
            claim.stop()
        except Exception as error:
            if committed:
                logger.exception("An on_commit callback of %s failed.", frame.record.name)
            elif committing and is_outage(error):
                # Only the history can say whether it committed, so replay from that.
                run.pop(frame)
                claim.stop()
            else:
                raise
        run.pop(frame)
        run.written()
    return record
