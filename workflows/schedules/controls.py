"""Pauses, resumes and fires schedules, for every face and for your own code."""

from collections.abc import Callable
from typing import TypeVar

from executions import clock, db
from executions.errors import NotFound
from executions.text import NAME_LENGTH, storable
from workflows.engine import capturing
from workflows.models import Schedule
from workflows.schedules import firing
from workflows.schedules.cron import Cron

T = TypeVar("T")


def pause(name: str, *, actor: str = "") -> bool:
    """Start no runs until it is resumed. False if it was paused already."""

    def change(schedule: Schedule) -> bool:
        if schedule.paused:
            return False
        schedule.paused, schedule.paused_by = True, storable(actor, NAME_LENGTH)
        schedule.next_at = None
        return True

    return _change(name, change)


def resume(name: str, *, actor: str = "") -> bool:
    """Go on from the next occurrence. False if it was not paused."""

    def change(schedule: Schedule) -> bool:
        if not schedule.paused:
            return False
        schedule.paused, schedule.paused_by = False, ""
        schedule.next_at = Cron(schedule.cron, schedule.timezone).next_after(clock.now())
        return True

    return _change(name, change)


def fire(name: str, *, actor: str = "") -> int:
    """Start a run now, even if it is paused or its last run is live, and return the run's id."""
    captured = capturing.capture()
    return _change(name, lambda schedule: firing.start_run(schedule, clock.now(), actor, captured))


def _change(name: str, change: Callable[[Schedule], T]) -> T:
    def work() -> T:
        schedule = Schedule.objects.filter(name=storable(name)).select_for_update().first()
        if schedule is None:
            raise NotFound(f"there is no schedule named {name!r}")
        result = change(schedule)
        schedule.save()
        return result

    return db.write(work)
