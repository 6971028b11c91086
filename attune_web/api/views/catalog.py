"""Lists definitions and workers."""

from rest_framework.request import Request
from rest_framework.response import Response

from attune_web.api import replies
from attune_web.api.contracts import contract
from attune_web.api.endpoint import Endpoint
from workflows.engine import catalog
from workflows.models import WorkerRecord


class Definitions(Endpoint):
    @contract("list_definitions", replies.Definition, paged=True)
    def get(self, request: Request) -> Response:
        """List what can be started, by ref."""
        return self.page(lambda start, limit: catalog.everything()[start : start + limit])


class Workers(Endpoint):
    @contract("list_workers", replies.Worker, paged=True)
    def get(self, request: Request) -> Response:
        """List the workers by name."""
        return self.page(WorkerRecord.objects.order_by("name"))
