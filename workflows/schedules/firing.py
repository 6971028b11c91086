"""Turns a due schedule into runs.

The schedule's row is locked, and `next_at` moves on in the transaction that starts the runs. That
is why an occurrence starts one run, however many workers find it due.
"""

import logging
from datetime import datetime, timedelta
from functools import partial

from django.db import Error, transaction
from django.db.models import Q

from executions import clock, db, values
from executions.lifecycle.ending import Failure
from executions.models import Execution
from executions.models.execution import SUMMARY_LENGTH
from executions.text import NAME_LENGTH, storable
from executions.values import secrets
from workflows.engine import operations
from workflows.engine.capturing import Captured
from workflows.models import Schedule
from workflows.schedules.cron import Cron

logger = logging.getLogger("attune.schedules")

#: An occurrence that is dealt with later than this was missed.
GRACE = timedelta(minutes=1)
#: With `missed="all"`, this many of the latest are made up for.
MOST_MISSED = 100


def fire_if_due(name: str) -> None:
    if note := db.write(partial(_fire_if_due, name)):
        logger.warning("The schedule %s started no run: %s", name, note)


def start_run(
    schedule: Schedule, at: datetime, actor: str, captured: Captured | None = None
) -> int:
    """The caller holds the schedule's row, and saves it."""
    parameters = values.load(schedule.stored_parameters)
    if schedule.time_parameter:
        parameters[schedule.time_parameter] = at
    run = operations.start(
        schedule.action_ref, parameters, queue=schedule.queue, actor=actor, captured=captured
    )
    schedule.last_at, schedule.last_execution_id, schedule.note = clock.now(), run.id, ""
    return run.id


def _fire_if_due(name: str) -> str:
    now = clock.now()
    due = Schedule.objects.filter(name=name, next_at__lte=now)
    schedule = due.select_for_update(skip_locked=True).first()
    if schedule is None or schedule.next_at is None:
        return ""
    cron = Cron(schedule.cron, schedule.timezone)
    count = MOST_MISSED if schedule.missed == Schedule.Missed.ALL else 1
    for at in cron.latest(count, schedule.next_at, now):
        schedule.note = storable(_occur(schedule, at, now), SUMMARY_LENGTH)
    schedule.next_at = cron.next_after(now)
    schedule.save()
    return schedule.note


def _occur(schedule: Schedule, at: datetime, now: datetime) -> str:
    """Start the run of one occurrence, or say why not."""
    if schedule.missed == Schedule.Missed.SKIP and now - at > GRACE:
        return f"no worker was there at {at:%Y-%m-%d %H:%M} UTC"
    actor = storable(f"schedule {schedule.name}", NAME_LENGTH)
    earlier = [] if schedule.overlap == Schedule.Overlap.ALLOW else _live_runs(schedule, actor)
    if earlier and schedule.overlap == Schedule.Overlap.SKIP:
        return f"#{earlier[-1]} had not ended by {at:%Y-%m-%d %H:%M} UTC"
    with secrets.scope():
        try:
            with transaction.atomic():
                for execution_id in earlier:
                    operations.cancel(execution_id, reason="the next run is due", actor=actor)
                start_run(schedule, at, actor)
        except Error:
            raise
        except Exception as error:
            return Failure.of(error).summary
    return ""


def _live_runs(schedule: Schedule, actor: str) -> list[int]:
    own = Q(started_by=actor, action_ref=schedule.action_ref) | Q(id=schedule.last_execution_id)
    runs = Execution.objects.live().roots().filter(own)
    return list(runs.order_by("id").values_list("id", flat=True))
