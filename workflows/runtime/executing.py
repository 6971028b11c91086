"""Runs one claim from start to finish. Nothing that the execution does gets out of here."""

import logging
from contextlib import suppress

from executions.ending import Failure
from executions.leases import Claimed
from executions.values import secrets
from workflows.drivers import driver_for
from workflows.errors import LoadError
from workflows.retries import is_worth_retrying
from workflows.runtime import connections, logs
from workflows.runtime.claim import Claim, Stop
from workflows.runtime.host import Host

logger = logging.getLogger("attune.worker")

#: An execution that could be neither advanced nor failed is tried again after this long.
TROUBLE_SECONDS = 5.0


def execute(row: Claimed, host: Host) -> None:
    logs.capture()
    connections.refresh()
    claim = Claim(row, host)
    with secrets.scope():
        try:
            with suppress(Stop):
                _advance(claim)
        except Exception:
            logger.exception("Could not record how %s ended.", claim.actor)
            claim.release("its outcome could not be recorded", TROUBLE_SECONDS)
        finally:
            claim.release()


def _advance(claim: Claim) -> None:
    try:
        claim.check_deadline()
        if (kind := claim.definition.kind) != claim.row.kind:
            raise LoadError(f"it was started as kind {claim.row.kind}, and is now of kind {kind}")
        driver_for(claim.row.kind).advance(claim)
    except BaseException as error:
        if isinstance(error, Stop) or claim.host.is_interruption(error):
            raise
        if not claim.unwinding:
            claim.fail(Failure.of(error), retryable=is_worth_retrying(error))
