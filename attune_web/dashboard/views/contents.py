"""Serves what is too large for a page: a whole value, its preview, or a whole log line."""

import json

from django.http import HttpRequest, HttpResponse
from django.views.decorators.http import require_safe

from attune_web.dashboard.execution.addresses import Address
from attune_web.dashboard.execution.pane import Pane
from attune_web.dashboard.rendering import part, viewing
from executions import values
from executions.errors import NotFound
from executions.models import Event


@viewing
@require_safe
def value(request: HttpRequest, address: str, name: str) -> HttpResponse:
    found = Pane(Address.parse(address)).value(name)
    if "preview" in request.GET:
        return HttpResponse(part("parts/preview", {"value": found}))
    text = json.dumps(values.show(found.stored), ensure_ascii=False, indent=2)
    headers = {"Content-Disposition": f'attachment; filename="{address}-{name}.json"'}
    return HttpResponse(text, "application/json", headers=headers)


@viewing
@require_safe
def line(request: HttpRequest, line_id: int) -> HttpResponse:
    found = Event.objects.filter(id=line_id).first()
    if found is None:
        raise NotFound(f"there is no line {line_id} in the ledger")
    return HttpResponse(part("execution/line", {"line": found}))
