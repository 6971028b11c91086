"""Pages that keep themselves up to date.

A live page is made of regions. Its script asks for the same URL again, with the mark and digests
that it was last given. If the mark still stands the answer is 204, with nothing read but the state
of the tree. Otherwise it is the regions whose digests differ. Asked for as an event stream, the
same URL gives such an answer whenever there is one.
"""

import time
from collections.abc import Callable
from functools import partial, wraps
from typing import Any

from django.core.handlers.asgi import ASGIRequest
from django.http import HttpRequest, HttpResponse
from django.views.decorators.http import require_safe

from attune_web.dashboard.live import marks, pool
from attune_web.dashboard.live.pushing import Stream
from attune_web.dashboard.live.regions import VIEW, Page, Rendering, Viewing
from attune_web.dashboard.rendering import View, html, viewing
from executions import clock

__all__ = ["VIEW", "Page", "page"]

DIGESTS = "Attune-Digests"


def page(build: Callable[..., Page]) -> View:
    @require_safe
    @wraps(_answer)
    def view(request: HttpRequest, **arguments: Any) -> HttpResponse:
        work = partial(_route, Viewing(request, build, arguments), time.monotonic())
        is_pooled = DIGESTS in request.headers and isinstance(request, ASGIRequest)
        return pool.Borrower().run(work) if is_pooled else work()

    return view


def _route(asked: Viewing, arrived: float) -> HttpResponse:
    request = asked.request
    if request.headers.get("Accept") == "text/event-stream":
        return _stream(request, asked=asked)
    if (held := marks.held(request)) is None:
        return _answer(request, render=asked.render)
    if (state := asked.state()) == held:
        return HttpResponse(status=204, headers={"Cache-Control": "no-store"})
    return _answer(request, render=partial(asked.shared, arrived, state))


@viewing
def _answer(request: HttpRequest, render: Callable[[], Rendering]) -> HttpResponse:
    rendering = render()
    mark, digests = marks.give(request, rendering.state), " ".join(rendering.digests)
    if DIGESTS not in request.headers:
        return _whole(request, rendering, {"mark": mark, "digests": digests})
    changed = rendering.beyond(request.headers[DIGESTS].split())
    headers = {marks.HEADER: mark, DIGESTS: digests}
    return HttpResponse(changed, status=200 if changed else 204, headers=headers)


@viewing
def _stream(request: HttpRequest, asked: Viewing) -> Any:
    if not isinstance(request, ASGIRequest):
        return HttpResponse(status=204)
    return Stream(asked, request.headers.get(DIGESTS, "").split()).response()


def _whole(request: HttpRequest, rendering: Rendering, live: dict[str, Any]) -> HttpResponse:
    # Under WSGI a stream would hold one of a few threads, so the page polls instead.
    live |= {"now": clock.now().isoformat(), "stream": isinstance(request, ASGIRequest)}
    context = rendering.page.context | {"regions": rendering.regions, "live": live}
    return HttpResponse(html(rendering.page.template, context, request))
