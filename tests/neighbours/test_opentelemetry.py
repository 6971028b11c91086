"""Beside the OpenTelemetry SDK, with an in-memory exporter in each process."""

import json
from collections import Counter

import pytest

from tests.support.clients import Api
from tests.support.fleets import defined
from tests.support.runs import failure
from tests.support.waiting import PATIENCE_SECONDS, eventually
from workflows import Handle

pytestmark = pytest.mark.neighbours

FLOWS = "tests.neighbours.traced_flows"


@pytest.fixture(scope="module")
def flows():
    with defined(FLOWS) as module:
        yield module


@pytest.fixture(autouse=True)
def _traced(flows, configure):
    configure(MIDDLEWARE=["workflows.middleware.OpenTelemetry"])
    flows.exporter.clear()


def here(flows):
    return [flows.describe(span) for span in flows.exporter.get_finished_spans()]


def test_one_trace_leads_from_the_request_to_the_last_step_across_a_kill(flows, spawn, tmp_path):
    from opentelemetry import baggage, context, trace

    token = context.attach(baggage.set_baggage("customer", "ann"))
    with trace.get_tracer("shop").start_as_current_span("request"):
        handle = Handle(Api().start("traced.top", folder=str(tmp_path)))
    context.detach(token)
    spans = here(flows)
    doomed = spawn(FLOWS)
    eventually(lambda: doomed.is_dead)
    spawn(FLOWS)
    assert handle.result(PATIENCE_SECONDS) == "ann"
    spans += json.loads((tmp_path / "spans.json").read_text())
    spans += [one for one in flows.spans.call() if one["name"] != "traced.spans"]

    assert len({span["trace"] for span in spans}) == 1
    assert {span["status"] for span in spans} == {"UNSET"}
    names = Counter(span["name"] for span in spans)
    assert [names[step] for step in ("first", "die_once", "timed", "last")] == [1] * 4
    by_id, by_name = ({span[key]: span for span in spans} for key in ("id", "name"))

    def ancestry(span):
        return [span["name"], *(ancestry(by_id[span["parent"]]) if span["parent"] else [])]

    start = ["attune.start", "request"]
    assert ancestry(by_name["inside last"]) == ["inside last", "last", "traced.child", *start]
    assert by_id[by_name["inside timed"]["parent"]]["attributes"] == {
        "attune.execution_id": handle.id,
        "attune.ref": "traced.top",
        "attune.attempt": 1,
        "attune.step": "timed",
    }


def test_a_run_outside_any_trace_has_one_with_its_error_masked(flows, attune):
    handle = flows.failing.start("-".join(["made", "up"]))
    failure(handle)
    spans = here(flows)
    assert [(span["name"], span["status"]) for span in spans] == [
        ("attune.start", "UNSET"),
        ("first", "UNSET"),
        ("traced.failing", "UNSET"),
        ("leak", "ERROR"),
        ("traced.failing", "ERROR"),
    ]
    assert len({span["trace"] for span in spans}) == 1
    assert "KeyError: '**********'" in spans[3]["text"]
    assert "made-up" not in json.dumps(spans)

    failure(handle.rerun())
    assert len({span["trace"] for span in here(flows)}) == 2
