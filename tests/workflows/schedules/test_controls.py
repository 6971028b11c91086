import pytest

from workflows import NotFound, schedule
from workflows.models import Schedule
from workflows.schedules import controls
from workflows.schedules.scheduler import Scheduler
from workflows.worker.upkeep import Upkeep


@pytest.fixture
def hourly(timeline, report):
    schedule(report, "0 * * * *", time_parameter="at")
    timeline.jump("2027-01-01T00:30")


def test_what_falls_due_during_a_pause_is_not_made_up_for(timeline, hourly):
    assert controls.pause("report", actor="ann")
    assert not controls.pause("report", actor="bob")
    Scheduler().run()  # a restart
    timeline.walk("2027-01-01T03:30")
    assert (timeline.runs, Schedule.objects.get().paused_by) == ([], "ann")
    assert controls.resume("report")
    assert not controls.resume("report")
    timeline.walk("2027-01-01T04:30")
    assert timeline.occurrences == ["01-01 04:00"]


def test_firing_by_hand_starts_a_run_that_counts_for_overlap(timeline, hourly):
    first, second = controls.fire("report", actor="ann"), controls.fire("report", actor="ann")
    timeline.walk("2027-01-01T01:30")
    assert [(run.id, run.started_by) for run in timeline.runs] == [(first, "ann"), (second, "ann")]
    assert Schedule.objects.get().last_execution_id == second


@pytest.mark.parametrize("control", [controls.pause, controls.resume, controls.fire])
def test_an_unknown_schedule_is_refused(db, control):
    with pytest.raises(NotFound, match="no schedule named"):
        control("no\x00such")


def test_a_process_that_runs_one_tree_leaves_schedules_alone(db, report):
    schedule(report, "0 * * * *")
    Upkeep(single_tree=True).run()
    assert not Schedule.objects.exists()
