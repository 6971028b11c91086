"""Stores what user code logs with its step, and masks secrets before any handler sees them.

This wraps the record factory, not a handler, so that it works whatever handlers the host has
and whether or not a logger propagates. Loggers' levels apply as usual.
"""

import functools
import logging
import traceback
from typing import Any

from executions.values import secrets
from workflows import context

_NOT_THE_USERS = ("attune.", "django.db.", "asyncio", "psycopg")


@functools.cache
def capture() -> None:
    make = logging.getLogRecordFactory()

    def factory(*args: Any, **kwargs: Any) -> logging.LogRecord:
        record = make(*args, **kwargs)
        if context.caller().claim is not None and record.name is not None:
            _take(record)
        return record

    logging.setLogRecordFactory(factory)


def _take(record: logging.LogRecord) -> None:
    ours = record.name.startswith(_NOT_THE_USERS)
    if ours and not secrets.known():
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
    if secrets.within(detail):
        detail = record.exc_text = secrets.mask(detail)
        record.exc_info = None
    who = context.caller()
    if who.claim and not ours and (place := who.log_place()):
        who.claim.journal.log(who.claim.lease, place, record.levelno, message, detail)
