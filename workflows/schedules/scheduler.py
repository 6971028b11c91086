"""Publishes this process's schedules, and fires them as they fall due."""

from contextlib import suppress
from dataclasses import asdict
from datetime import timedelta
from functools import partial

from executions import clock, db, values
from workflows import schemas
from workflows.engine import catalog
from workflows.errors import UnknownWorkflow
from workflows.models import Schedule
from workflows.schedules import firing
from workflows.schedules.cron import Cron
from workflows.schedules.declarations import Declaration, declared

#: How soon it notices that another process has resumed or changed a schedule.
LOOK_SECONDS = 5.0
CONFIRM_SECONDS = 60.0
#: One that nobody declares is kept this long, so that a rollback finds it as it was left.
REMEMBER = timedelta(days=7)


class Scheduler:
    def __init__(self) -> None:
        self._published: dict[str, Declaration] = {}
        self._look_at = self._confirm_at = clock.LONG_AGO

    def run(self) -> None:
        """Call it often. Between occurrences it makes one query every few seconds, or none."""
        if clock.now() >= self._confirm_at or self._published != declared:
            current = dict(declared)
            db.write(partial(self._confirm, current))
            self._published = current
            self._look_at, self._confirm_at = clock.now(), clock.after(CONFIRM_SECONDS)
        if self._published and clock.now() >= self._look_at:
            self._fire()

    def _confirm(self, current: dict[str, Declaration]) -> None:
        # Only news is published, so that during a deploy an old worker does not undo a new one.
        db.lock_name("schedules")
        own = Schedule.objects.filter(name__in=current)
        known = set(own.values_list("name", flat=True))
        for name, declaration in current.items():
            if name not in known or self._published.get(name) != declaration:
                _publish(declaration)
            _mark_secrets(declaration)
        if current:
            own.update(declared_at=clock.now())
        Schedule.objects.filter(declared_at__lt=clock.now() - REMEMBER).delete()

    def _fire(self) -> None:
        active = Schedule.objects.filter(name__in=self._published).exclude(next_at=None)
        times = db.read(lambda: {one.name: one.next_at for one in active.only("name", "next_at")})
        self._look_at = min([clock.after(LOOK_SECONDS), *filter(None, times.values())])
        for name, at in times.items():
            if at and at <= clock.now():
                firing.fire_if_due(name)


def _publish(declaration: Declaration) -> None:
    columns = asdict(declaration)
    cron = Cron(declaration.cron, declaration.timezone)
    old = Schedule.objects.filter(name=declaration.name).select_for_update().first()
    if old is None or (not old.paused and Cron(old.cron, old.timezone) != cron):
        columns["next_at"] = cron.next_after(clock.now())
    Schedule.objects.update_or_create(name=declaration.name, defaults=columns)


def _mark_secrets(declaration: Declaration) -> None:
    """At each confirmation, because the worker that has its ref may be the last to start."""
    unmarked = declaration.stored_parameters
    if parameters := values.load(unmarked):
        with suppress(UnknownWorkflow):
            schema = catalog.resolve(declaration.action_ref).schema
            if (marked := values.dump(schemas.hide_secrets(schema, parameters))) != unmarked:
                row = Schedule.objects.filter(name=declaration.name, stored_parameters=unmarked)
                row.update(stored_parameters=marked)
