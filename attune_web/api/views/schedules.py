"""Lists, pauses, resumes and fires schedules."""

from rest_framework.request import Request
from rest_framework.response import Response

from attune_web.api import replies
from attune_web.api.contracts import contract
from attune_web.api.endpoint import Endpoint
from attune_web.api.requests import EmptyRequest
from attune_web.api.views.executions import with_values
from executions.text import storable
from workflows.models import Schedule
from workflows.schedules import controls


class Schedules(Endpoint):
    @contract("list_schedules", replies.ScheduleRow, paged=True)
    def get(self, request: Request) -> Response:
        """List the schedules by name."""
        return self.page(Schedule.objects.defer("stored_parameters").order_by("name"))


class Pause(Endpoint):
    @contract("pause_schedule", replies.ScheduleRow, body=EmptyRequest)
    def post(self, request: Request, name: str) -> Response:
        """Start no runs until the schedule is resumed."""
        controls.pause(name, actor=self.actor, **self.body())
        return self.reply(Schedule.objects.get(name=storable(name)))


class Resume(Endpoint):
    @contract("resume_schedule", replies.ScheduleRow, body=EmptyRequest)
    def post(self, request: Request, name: str) -> Response:
        """Go on from the next occurrence."""
        controls.resume(name, actor=self.actor, **self.body())
        return self.reply(Schedule.objects.get(name=storable(name)))


class Fire(Endpoint):
    @contract("fire_schedule", replies.ExecutionDetail, statuses=(201,), body=EmptyRequest)
    def post(self, request: Request, name: str) -> Response:
        """Start a run now."""
        return self.reply(with_values(controls.fire(name, actor=self.actor, **self.body())), 201)
