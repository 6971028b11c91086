"""Applies one operation to the list's ticked rows, or to all that its filters match."""

from typing import Any
from urllib.parse import urlsplit

from django import forms
from django.http import HttpRequest, HttpResponse, QueryDict
from django.views.decorators.http import require_POST

from attune_web.auth import access
from attune_web.auth.signin import sessions
from attune_web.controls import bulk
from attune_web.dashboard.forms.parsing import is_id, parse_loosely
from attune_web.dashboard.rendering import done, operating, part
from attune_web.dashboard.views.executions import conditions_of
from executions.errors import AttuneError, InvalidInput
from workflows.engine.operations import Tally


@operating
@require_POST
def apply(request: HttpRequest) -> HttpResponse:
    operation = request.POST.get("operation", "")
    try:
        tally = _apply(request, operation)
    except forms.ValidationError as error:
        return HttpResponse(part("executions/bulk_refusal", {"refusal": error.messages[0]}))
    except AttuneError as error:
        return HttpResponse(part("executions/bulk_refusal", {"refusal": error}))
    return done(bulk.in_words(operation, tally))


def _apply(request: HttpRequest, operation: str) -> Tally:
    given = request.POST
    options: dict[str, Any] = {"actor": access.actor(sessions.user_of(request))}
    if operation in ("cancel", "pause"):
        options["reason"] = given.get("reason", "")
    elif operation == "signal":
        payload = given.get("payload", "")
        options |= {
            "name": given.get("name"),
            "payload": parse_loosely(payload) if payload else None,
        }
    if "matching" in given:
        query = QueryDict(urlsplit(request.headers.get("HX-Current-URL", "")).query)
        return bulk.by_filter(operation, conditions_of(query), **options)
    ids = given.getlist("id")
    if not ids or not all(map(is_id, ids)):
        raise InvalidInput("tick at least one execution")
    return bulk.by_ids(operation, map(int, ids), **options)
