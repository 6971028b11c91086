"""Runs one claim from start to finish, and contains whatever the execution raises."""

import logging
from contextlib import suppress
from functools import cache

from executions.conf import conf
from executions.db.failures import is_transient
from executions.lifecycle.ending import Failure
from executions.lifecycle.leases import Claimed
from executions.reporting import trackers
from executions.values import secrets
from workflows import connections
from workflows.context import forking, inheritance, logs, middleware_chain
from workflows.context.execution import ExecutionContext
from workflows.definitions.retries import is_worth_retrying
from workflows.engine.claim import Claim, Host, Stop
from workflows.engine.drivers import driver_for
from workflows.errors import LoadError

logger = logging.getLogger("attune.worker")

#: An execution that could be neither advanced nor failed is tried again after this long.
TROUBLE_SECONDS = 5.0


def execute(row: Claimed, host: Host) -> None:
    _install()
    connections.refresh()
    claim = Claim(row, host)
    with secrets.scope(), trackers.own_scope():
        try:
            with suppress(Stop):
                _advance(claim)
        except Exception:
            logger.exception("Could not record how %s ended.", claim.actor)
            claim.release("its outcome could not be recorded", TROUBLE_SECONDS)
        except BaseException as error:
            forking.exit_if_forked(error)
            raise
        finally:
            claim.is_over = True
            claim.release()


@cache
def _install() -> None:
    logs.capture()
    inheritance.install()


def _advance(claim: Claim) -> None:
    try:
        claim.check_deadline()
        if conf().MIDDLEWARE:
            _drive_wrapped(claim)
        else:
            _drive(claim)
    except BaseException as error:
        if isinstance(error, Stop) or claim.host.is_interruption(error):
            raise
        if not claim.unwinding:
            claim.fail(Failure.of(error), retryable=is_worth_retrying(error))


def _drive_wrapped(claim: Claim) -> None:
    try:
        claim.middleware = middleware_chain.for_claim(claim)
        with middleware_chain.around(ExecutionContext(claim)):
            _drive(claim)
    except Exception as error:
        if not is_transient(error):
            raise
        connections.refresh(force=True)
        claim.release("the database failed under its middleware", TROUBLE_SECONDS)


def _drive(claim: Claim) -> None:
    if (kind := claim.definition.kind) != claim.row.kind:
        raise LoadError(f"it was started as kind {claim.row.kind}, and is now of kind {kind}")
    driver_for(claim.row.kind).advance(claim)
