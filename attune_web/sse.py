"""Makes the response in which the dashboard and the REST API send server-sent events."""

from collections.abc import AsyncIterator, Iterator
from typing import Any

from django.http import StreamingHttpResponse


def response(events: Iterator[Any] | AsyncIterator[Any]) -> StreamingHttpResponse:
    # These keep a proxy, or a host's GZipMiddleware, from holding events back.
    headers = {"X-Accel-Buffering": "no", "Content-Encoding": "identity"}
    return StreamingHttpResponse(events, "text/event-stream", headers=headers)
