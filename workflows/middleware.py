"""The middleware that comes with the package. List it in `ATTUNE["MIDDLEWARE"]` to turn it on."""

import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import timedelta
from typing import Any

from django.core.exceptions import ImproperlyConfigured
from django.utils import timezone, translation

from executions import clock
from executions.values import secrets

__all__ = ["Call", "Locale", "OpenTelemetry"]


@dataclass(frozen=True, slots=True)
class Call:
    """What a middleware's `around` wraps: a claim of an execution, or one attempt of a step."""

    execution_id: int
    ref: str
    #: The step's attempt, or for a claim the execution's. From 1.
    attempt: int
    #: The step's name, or None for a claim.
    step: str | None


class Locale:
    """Runs a tree in the language and time zone that were active where it was started."""

    def capture(self) -> dict[str, Any]:
        zone = timezone.get_current_timezone()
        name = getattr(zone, "key", None) or getattr(zone, "zone", None)
        offset = clock.now().astimezone(zone).utcoffset() or timedelta(0)
        return {"language": translation.get_language(), "time_zone": name or offset}

    @contextmanager
    def around(self, captured: dict[str, Any], call: Call) -> Iterator[None]:
        if call.step is not None:  # it has its workflow's, which may have overridden them
            yield
            return
        zone = captured["time_zone"]
        if isinstance(zone, timedelta):
            zone = timezone.get_fixed_timezone(zone)
        with translation.override(captured["language"]), timezone.override(zone):
            yield


class OpenTelemetry:
    """Makes a tree part of its starter's trace, with a span for each claim and attempt of a step.

    It needs the `opentelemetry` extra, and uses the global tracer provider and propagator.
    """

    recapture_on_rerun = True

    def __init__(self) -> None:
        try:
            from opentelemetry import context, propagate, trace
        except ImportError:
            problem = "it needs OpenTelemetry: install attune-web's `opentelemetry` extra"
            raise ImproperlyConfigured(problem) from None
        self._context, self._propagate, self._trace = context, propagate, trace

    def capture(self) -> dict[str, str]:
        # With no span of its own, a run that began outside any trace would have one for each claim.
        carrier: dict[str, str] = {}
        tracer, kind = self._trace.get_tracer("attune"), self._trace.SpanKind.PRODUCER
        with tracer.start_as_current_span("attune.start", kind=kind):
            self._propagate.inject(carrier)
        return carrier

    @contextmanager
    def around(self, captured: dict[str, str], call: Call) -> Iterator[None]:
        if call.step is not None:
            with self._span(call, self._trace.SpanKind.INTERNAL):
                yield
            return
        token = self._context.attach(self._propagate.extract(captured))
        try:
            with self._span(call, self._trace.SpanKind.CONSUMER):
                yield
        finally:
            self._context.detach(token)

    @contextmanager
    def _span(self, call: Call, kind: Any) -> Iterator[None]:
        facts = {f"attune.{name}": getattr(call, name) for name in Call.__slots__}
        with self._trace.get_tracer("attune").start_as_current_span(
            call.step or call.ref,
            kind=kind,
            attributes={name: value for name, value in facts.items() if value is not None},
            # The SDK would record them with their secrets.
            record_exception=False,
            set_status_on_exception=False,
        ) as span:
            try:
                yield
            except Exception as error:
                name, text = type(error).__name__, "".join(traceback.format_exception(error))
                message = secrets.mask(str(error))
                told = {"type": name, "message": message, "stacktrace": secrets.mask(text)}
                span.add_event("exception", {f"exception.{key}": told[key] for key in told})
                span.set_status(self._trace.StatusCode.ERROR, f"{name}: {message}")
                raise
