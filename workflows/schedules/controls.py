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
    """Stop a schedule from starting runs. Return False if it was paused already.

    The pause lasts through restarts and deploys.

    Args:
        name: The schedule's name, which by default is its target's ref.
        actor: Who paused it, for the dashboard to show.

    Raises:
        NotFound: No schedule has that name.
    """

    def change(schedule: Schedule) -> bool:
        if schedule.paused:
            return False
        schedule.paused, schedule.paused_by = True, storable(actor, NAME_LENGTH)
        schedule.next_at = None
        return True

    return _change(name, change)


def resume(name: str, *, actor: str = "") -> bool:
    """Let a paused schedule go on from its next occurrence. Return False if it was not paused.

    What fell due during the pause is not made up for.

    Args:
        name: The schedule's name, which by default is its target's ref.
        actor: Accepted as in `pause`, but not recorded.

    Raises:
        NotFound: No schedule has that name.
    """

    def change(schedule: Schedule) -> bool:
        if not schedule.paused:
            return False
        schedule.paused, schedule.paused_by = False, ""
        schedule.next_at = Cron(schedule.cron, schedule.timezone).next_after(clock.now())
        return True

    return _change(name, change)


def fire(name: str, *, actor: str = "") -> int:
    """Start a run now, even if the schedule is paused or its last run is live. Return the run's id.

    Args:
        name: The schedule's name, which by default is its target's ref.
        actor: Who started the run.

    Raises:
        NotFound: No schedule has that name.
    """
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
