"""Stores what user code logs with its step, and masks secrets before any handler sees them.

This wraps the record factory, not a handler, so that it works whatever handlers the host has
and whether or not a logger propagates. Loggers' levels apply as usual.
"""

import functools
import logging
import traceback
from typing import Any

from executions.reporting import tracebacks
from executions.values import secrets
from executions.values.exceptions.records import message_of
from workflows.context import active

_NOT_THE_USERS = ("attune.", "django.db.", "asyncio", "psycopg")
#: Their tracebacks pass through frames that hold executions' stored values.
_OF_THE_RUNTIME = ("attune.worker", "attune.celery", "attune.schedules")


@functools.cache
def capture() -> None:
    make = logging.getLogRecordFactory()

    def factory(*args: Any, **kwargs: Any) -> logging.LogRecord:
        record = make(*args, **kwargs)
        if record.name is not None:
            if active.active_context().claim is not None or secrets.known():
                _take(record)
            elif record.exc_info and record.name in _OF_THE_RUNTIME:
                _hide_variables(record)
        return record

    logging.setLogRecordFactory(factory)


def _take(record: logging.LogRecord) -> None:
    ours = record.name.startswith(_NOT_THE_USERS)
    if ours and not secrets.known() and not record.exc_info:
        return
    try:
        message = record.getMessage()
    except Exception:
        message = f"{record.msg!r} % {record.args!r}"
    error = record.exc_info[1] if record.exc_info else None
    detail = "".join(traceback.format_exception(error)) if error is not None else ""
    if secrets.within(message):
        message = record.msg = secrets.mask(message)
        record.args = None
    if error is not None and (secrets.known() or record.name in _OF_THE_RUNTIME):
        detail = secrets.mask(detail)
        _hide_variables(record)
    context = active.active_context()
    if context.claim and not ours and (source := context.log_source()):
        context.claim.log_buffer.log(context.claim.lease, source, record.levelno, message, detail)


def _hide_variables(record: logging.LogRecord) -> None:
    """An error tracker sends the variables of each frame, and a secret may be in any of them."""
    if record.exc_info and (error := record.exc_info[1]) is not None:
        text = secrets.mask("".join(traceback.format_exception(error)))
        kind = type(error)
        safe = tracebacks.rebuild(kind, kind.__name__, secrets.mask(message_of(error)), text)
        record.exc_info, record.exc_text = (type(safe), safe, safe.__traceback__), text.rstrip()
