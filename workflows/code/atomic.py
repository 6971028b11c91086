"""An atomic step: its own writes and its record are one transaction, so they happen once."""

import logging
from collections.abc import Callable
from typing import Any

from django.db import transaction

from executions import db
from executions.db.failures import is_outage
from executions.lifecycle.leases import LeaseLost
from workflows.code.attempt import Attempt
from workflows.engine import history
from workflows.engine.history import Record

logger = logging.getLogger("attune.worker")


def run(attempt: Attempt, body: Callable[[], Any]) -> Record:
    frame = attempt.frame
    frame.is_atomic = True
    run, claim = frame.run, frame.claim
    committing, committed = False, []
    # Held throughout: a lazy write that held it would be waiting for this transaction.
    with run.lock:
        try:
            with db.atomic():
                transaction.on_commit(lambda: committed.append(True))
                stored = attempt.encode(body())
                if claim.unwinding:
                    claim.stop()
                frame.give_up_if_overrun()
                frame.check_returned()
                record = run.finish_nested(frame, attempt.step.function).succeeded(stored)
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
