"""Server-sent word that a page should refresh. It carries no data."""

import asyncio
import time
from collections.abc import AsyncIterator

from asgiref.sync import sync_to_async
from django.core.handlers.asgi import ASGIRequest
from django.db import connections
from django.http import HttpRequest, HttpResponse, StreamingHttpResponse
from django.http.response import HttpResponseBase

from attune_web.changes import Subscription
from attune_web.dashboard.rendering import number
from attune_web.guards import viewer_required
from executions.errors import InvalidInput

KEEP_ALIVE_SECONDS = 15
#: The browser then reconnects, which checks the sign-in again.
LIFE_SECONDS = 600

_CHANGED = "data: changed\n\n"


@viewer_required
async def changes(request: HttpRequest) -> HttpResponseBase:
    if not isinstance(request, ASGIRequest):
        return HttpResponse(status=204)  # which tells the browser not to try again
    try:
        root_id = number(request, "root")
    except InvalidInput as error:
        return HttpResponse(str(error), "text/plain; charset=utf-8", status=400)
    # Signing in used a connection, which an open page must not hold.
    await sync_to_async(connections.close_all)()
    headers = {
        "Cache-Control": "no-store",
        "X-Accel-Buffering": "no",
        # Keeps a host's GZipMiddleware, or a proxy, from holding events back.
        "Content-Encoding": "identity",
    }
    return StreamingHttpResponse(_events(root_id), "text/event-stream", headers=headers)


async def _events(root_id: int | None) -> AsyncIterator[str]:
    end = time.monotonic() + LIFE_SECONDS
    with Subscription(root_id) as subscription:
        await asyncio.to_thread(subscription.ready)
        # For whatever changed between the rendering of the page and now.
        yield f"retry: 1000\n{_CHANGED}"
        while time.monotonic() < end:
            yield _CHANGED if await subscription.anext(KEEP_ALIVE_SECONDS) else ":\n\n"
