"""Lists and reads an execution's steps."""

from typing import Any

from rest_framework.request import Request
from rest_framework.response import Response

from attune_web.api import replies
from attune_web.api.contracts import contract
from attune_web.api.endpoint import Endpoint
from attune_web.api.requests import LARGEST_STEP_ID, PassQuery, StepQuery
from executions import tree
from executions.errors import NotFound
from workflows.models import WorkflowStep
from workflows.models.step import StepQuerySet

_LIST: dict[str, Any] = {"reply": replies.StepRow, "paged": True, "query": (PassQuery, StepQuery)}


class StepEndpoint(Endpoint):
    def steps(self, id: int) -> StepQuerySet:
        return WorkflowStep.all_passes.filter(execution=tree.find(id), **self.query(PassQuery))

    def step(self, steps: StepQuerySet, step_id: int) -> WorkflowStep:
        if step_id <= LARGEST_STEP_ID and (step := steps.filter(step_id=step_id).first()):
            return step
        raise NotFound(f"execution #{self.kwargs['id']} has no step {step_id}")

    def bare_step(self, id: int, step_id: int) -> WorkflowStep:
        return self.step(self.steps(id).without_values(), step_id)

    def listed(self, steps: StepQuerySet) -> Response:
        return self.page(steps.without_values().filter(**self.query(StepQuery)))


class Steps(StepEndpoint):
    @contract("list_steps", **_LIST)
    def get(self, request: Request, id: int) -> Response:
        """List an execution's steps by id."""
        return self.listed(self.steps(id).order_by("step_id"))


class Detail(StepEndpoint):
    @contract("get_step", replies.StepDetail, query=(PassQuery,))
    def get(self, request: Request, id: int, step_id: int) -> Response:
        """Get a step, with its values."""
        return self.reply(self.step(self.steps(id), step_id))


class Children(StepEndpoint):
    @contract("list_step_children", **_LIST)
    def get(self, request: Request, id: int, step_id: int) -> Response:
        """List the steps directly inside a step, by id."""
        return self.listed(self.bare_step(id, step_id).get_children())


class Descendants(StepEndpoint):
    @contract("list_step_descendants", **_LIST)
    def get(self, request: Request, id: int, step_id: int) -> Response:
        """List all the steps inside a step, by id."""
        return self.listed(self.bare_step(id, step_id).get_descendants())


class Ancestors(StepEndpoint):
    @contract("list_step_ancestors", **_LIST)
    def get(self, request: Request, id: int, step_id: int) -> Response:
        """List the steps around a step, nearest first."""
        return self.listed(self.bare_step(id, step_id).get_ancestors())
