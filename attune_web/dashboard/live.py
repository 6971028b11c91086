"""Pages that keep themselves up to date.

A live page is made of regions. Its script asks for the same URL again, with the mark and digests
that it was last given. If the mark still stands the answer is 204, with nothing read but the state
of the tree. Otherwise it is the regions whose digests differ.
"""

import hashlib
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import lru_cache, partial, wraps
from typing import Any, NamedTuple

from django.core import signing
from django.core.handlers.asgi import ASGIRequest
from django.db import transaction
from django.http import HttpRequest, HttpResponse
from django.urls import reverse
from django.utils.safestring import SafeString
from django.views.decorators.http import require_safe

from attune_web import access, changes
from attune_web.dashboard import pool, questions
from attune_web.dashboard.rendering import Context, View, html, part, viewing
from executions import clock, tree

MARK, DIGESTS, VIEW = "Attune-Mark", "Attune-Digests", "Attune-View"

#: A mark runs out, so that permissions and what only time changes are looked at again.
MARK_SECONDS = 60
#: A rendering serves those who asked before it began, and for this long those who see its state.
SHARED_SECONDS = 1


@dataclass
class Page:
    template: str
    context: Context
    #: Templates, by the name under which the page's template places them. None may hold anything
    #: of one viewer's, such as a CSRF token, or anything that depends on the time.
    regions: dict[str, str]
    #: The tree whose changes concern it, or None for all.
    root_id: int | None = None


class _Poll(NamedTuple):
    arrived: float
    state: str


@dataclass
class _Rendering:
    began: float
    state: str
    page: Page
    regions: dict[str, SafeString]


@dataclass
class _Turn:
    """Viewers who ask for the same thing at once take turns, and share a rendering."""

    lock: threading.Lock = field(default_factory=threading.Lock)
    latest: _Rendering | None = None


@lru_cache(maxsize=32)
def _turn(path: str, view: str | None, can_operate: bool) -> _Turn:
    return _Turn()


def page(build: Callable[..., Page]) -> View:
    @viewing
    def answer(request: HttpRequest, poll: _Poll | None = None, **arguments: Any) -> HttpResponse:
        make = partial(_render, request, build, arguments)
        rendering = make() if poll is None else _shared(request, poll, make)
        mark = _signer(request).sign(_digest(rendering.state))
        digests = {name: _digest(text) for name, text in rendering.regions.items()}
        headers = {MARK: mark, DIGESTS: " ".join(digests.values())}
        if DIGESTS not in request.headers:
            return _whole(request, rendering, headers)
        held = request.headers[DIGESTS].split()
        changed = [text for name, text in rendering.regions.items() if digests[name] not in held]
        return HttpResponse("".join(changed), status=200 if changed else 204, headers=headers)

    def refresh(request: HttpRequest, arrived: float, arguments: dict[str, Any]) -> HttpResponse:
        if (held := _marked_state(request)) is None:
            return answer(request, **arguments)
        poll = _Poll(arrived, _state(arguments))
        if _digest(poll.state) == held:
            return HttpResponse(status=204, headers={"Cache-Control": "no-store"})
        return answer(request, poll=poll, **arguments)

    @transaction.non_atomic_requests
    @require_safe
    @wraps(answer)
    def view(request: HttpRequest, **arguments: Any) -> HttpResponse:
        work = partial(refresh, request, time.monotonic(), arguments)
        is_pooled = MARK in request.headers and isinstance(request, ASGIRequest)
        return pool.run(work) if is_pooled else work()

    return view


def _marked_state(request: HttpRequest) -> str | None:
    """A good mark shows that this user was allowed to view this page a moment ago."""
    if MARK not in request.headers or not request.user.is_authenticated:
        return None
    try:
        return _signer(request).unsign(request.headers[MARK], max_age=MARK_SECONDS)
    except signing.BadSignature:
        return None


def _signer(request: HttpRequest) -> signing.TimestampSigner:
    return signing.TimestampSigner(salt=f"attune.live {request.user.pk} {request.path!a}")


def _state(arguments: dict[str, Any]) -> str:
    execution_id = arguments.get("execution_id")
    return changes.state(execution_id and min(execution_id, tree.LARGEST_ID))


def _render(
    request: HttpRequest, build: Callable[..., Page], arguments: dict[str, Any]
) -> _Rendering:
    # The state is read first, so a change made during the rendering leads to another.
    began, state = time.monotonic(), _state(arguments)
    built = build(request, **arguments)
    built.context |= {
        "query": request.GET,
        "can_operate": access.can_operate(request.user),
        "asking": questions.count(),
    }
    templates = built.regions | {"badge": "parts/badge"}
    regions = {name: part(template, built.context) for name, template in templates.items()}
    return _Rendering(began, state, built, regions)


def _shared(request: HttpRequest, poll: _Poll, make: Callable[[], _Rendering]) -> _Rendering:
    arrived, state = poll
    turn = _turn(
        request.get_full_path(), request.headers.get(VIEW), access.can_operate(request.user)
    )
    with turn.lock:
        latest = turn.latest
        if latest is None or arrived - latest.began > (SHARED_SECONDS * (latest.state == state)):
            latest = turn.latest = make()
        return latest


def _whole(request: HttpRequest, rendering: _Rendering, headers: dict[str, str]) -> HttpResponse:
    built = rendering.page
    stream = reverse("attune:changes") + (f"?root={built.root_id}" if built.root_id else "")
    live = {
        "mark": headers[MARK],
        "digests": headers[DIGESTS],
        "now": clock.now().isoformat(),
        # Under WSGI a stream would hold a thread, so the page polls instead.
        "stream": stream if isinstance(request, ASGIRequest) else "",
    }
    context = built.context | {"regions": rendering.regions, "live": live}
    return HttpResponse(html(built.template, context, request))


def _digest(text: str) -> str:
    return hashlib.blake2b(text.encode(errors="replace"), digest_size=8).hexdigest()
