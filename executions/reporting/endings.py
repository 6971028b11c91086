"""Sends `execution_ended`."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING

from executions.models import Execution
from executions.reporting.delivery import Channel
from executions.signals import execution_ended

if TYPE_CHECKING:
    from executions.lifecycle.ending import Ended

_channel = Channel("execution_ended signals")


def announce(ended: list[Ended]) -> None:
    if execution_ended.receivers:
        _channel.after_commit(partial(_send, one) for one in ended)


def _send(one: Ended) -> None:
    execution_ended.send_robust(
        Execution, execution_id=one.id, ref=one.ref, status=one.status, parent_id=one.parent_id
    )
