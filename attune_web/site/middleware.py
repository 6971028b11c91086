"""Holds the bundled site's own middleware, which a host project does not need."""

from collections.abc import Callable

from django.http import HttpRequest
from django.http.response import HttpResponseBase
from django.utils.decorators import sync_only_middleware

Handler = Callable[[HttpRequest], HttpResponseBase]


@sync_only_middleware
def in_one_thread(get_response: Handler) -> Handler:
    """Listed last, it has Django run all the middleware in one visit to a thread.

    Under ASGI each would otherwise make two, which together cost more than a live page's refresh.
    """
    return get_response
