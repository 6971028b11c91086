"""Traced workflows, and the in-memory exporter of whichever process imports them."""

import json
import os
import signal
from pathlib import Path

from opentelemetry import baggage, trace
from opentelemetry.sdk.trace import TracerProvider
from opentelemetry.sdk.trace.export import SimpleSpanProcessor
from opentelemetry.sdk.trace.export.in_memory_span_exporter import InMemorySpanExporter
from pydantic import SecretStr

from workflows import action, asleep, sleep, step, workflow

exporter = InMemorySpanExporter()
if not isinstance(trace.get_tracer_provider(), TracerProvider):  # it can be set only once
    trace.set_tracer_provider(TracerProvider())
trace.get_tracer_provider().add_span_processor(SimpleSpanProcessor(exporter))


def describe(span):
    return {
        "name": span.name,
        "trace": span.context.trace_id,
        "id": span.context.span_id,
        "parent": span.parent and span.parent.span_id,
        "status": span.status.status_code.name,
        "attributes": dict(span.attributes),
        "text": span.to_json(),
    }


@action(name="traced.spans")
def spans():
    return [describe(span) for span in exporter.get_finished_spans()]


@step(name="first")
def first():
    pass


@step(name="die_once")
def die_once(folder):
    if not (file := Path(folder, "spans.json")).exists():
        file.write_text(json.dumps([describe(one) for one in exporter.get_finished_spans()]))
        os.kill(os.getpid(), signal.SIGKILL)


@step(name="timed", timeout=30)
def timed():
    with trace.get_tracer("shop").start_as_current_span("inside timed"):
        pass


@step(name="last")
async def last():
    with trace.get_tracer("shop").start_as_current_span("inside last"):
        return baggage.get_baggage("customer")


@workflow(name="traced.child")
async def child():
    await asleep(0.2)
    return await last()


@workflow(name="traced.top")
def top(folder: str):
    first()
    sleep(0.2)
    die_once(folder)
    timed()
    return child.call()


@step(name="leak")
def leak(token):
    raise KeyError(token.get_secret_value())


@workflow(name="traced.failing")
def failing(token: SecretStr):
    first()
    sleep(1)
    leak(token)
