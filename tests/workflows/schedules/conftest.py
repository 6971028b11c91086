from datetime import datetime, timedelta

import pytest

from executions import clock
from executions.models import Execution
from workflows import action
from workflows.schedules.scheduler import Scheduler


class Timeline:
    """Two schedulers on a clock that the test moves."""

    def __init__(self):
        self.schedulers = [Scheduler(), Scheduler()]

    def jump(self, to):
        """Nobody looks on the way."""
        clock.move(datetime.fromisoformat(f"{to}Z") - clock.now())
        self.look()

    def walk(self, to, minutes=10):
        while clock.now() < datetime.fromisoformat(f"{to}Z"):
            clock.move(timedelta(minutes=minutes))
            self.look()

    def look(self):
        self.schedulers.reverse()
        for scheduler in self.schedulers:
            scheduler.run()

    @property
    def runs(self):
        return list(Execution.objects.order_by("id"))

    @property
    def occurrences(self):
        return [f"{run.parameters['at']:%m-%d %H:%M}" for run in self.runs]


@pytest.fixture
def timeline(db):
    return Timeline()


@pytest.fixture
def report():
    @action(name="report")
    def report(at: datetime | None = None, pages: int = 1) -> int:
        return pages

    return report
