"""Renders every reply as strict JSON, whatever the client accepts."""

import json
from collections.abc import Iterable
from typing import Any

from rest_framework.negotiation import BaseContentNegotiation
from rest_framework.renderers import BaseRenderer, JSONRenderer
from rest_framework.request import Request


class StrictJSON(JSONRenderer):
    # Escaping is also what lets an error quote a key that holds half a surrogate pair.
    ensure_ascii = compact = strict = True

    def render(self, data: Any, *args: Any, **kwargs: Any) -> bytes:
        try:
            return super().render(data, *args, **kwargs)
        except ValueError:
            # A graph or a schema may hold NaN or an infinity. It is named, as in a stored value.
            named = json.loads(json.dumps(data), parse_constant=str)
            return super().render(named, *args, **kwargs)


class AlwaysJSON(BaseContentNegotiation):
    def select_renderer(
        self, request: Request, renderers: Iterable[BaseRenderer], format_suffix: Any = None
    ) -> tuple[BaseRenderer, str]:
        return StrictJSON(), StrictJSON.media_type
