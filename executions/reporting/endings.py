"""This module sends `execution_ended` after the commit."""

from functools import partial

from executions.db.statements.ending import Ended
from executions.models import Execution
from executions.reporting.delivery import Channel
from executions.signals import execution_ended

_channel = Channel("execution_ended signals")


def announce(ended: list[Ended]) -> None:
    if execution_ended.receivers:
        _channel.after_commit(partial(_send, one) for one in ended)


def _send(one: Ended) -> None:
    execution_ended.send_robust(
        Execution, execution_id=one.id, ref=one.ref, status=one.status, parent_id=one.parent_id
    )
