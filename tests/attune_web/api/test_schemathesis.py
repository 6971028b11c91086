"""Requests generated from the OpenAPI document, valid and not, against real executions."""

import pytest
import schemathesis
from django.core.wsgi import get_wsgi_application
from django.db import connection
from hypothesis import HealthCheck, Phase, given, settings
from hypothesis import strategies as st
from schemathesis.checks import not_a_server_error
from schemathesis.specs.openapi import checks

from executions import clock
from executions.models import Pause
from tests.support.clients import Api
from workflows import Dataflow, receive, step, workflow
from workflows.models import WorkerRecord
from workflows.schedules import controls
from workflows.testing import InlineWorker

SEEDED = settings(
    max_examples=12,
    derandomize=True,
    database=None,
    deadline=None,
    phases=[Phase.generate],
    suppress_health_check=list(HealthCheck),
)
BODIES = {
    "executions": {"action_ref": "sample"},
    "bulk": {"operation": "cancel"},
    "signals": {"name": "go"},
    "backfill": {"start": "2020-01-01T00:00:00Z", "end": "2020-01-02T00:00:00Z"},
    "{name}": {"action_ref": "sample", "cron": "0 3 * * *"},
}
CHECKS = [
    not_a_server_error,
    checks.status_code_conformance,
    checks.content_type_conformance,
    checks.response_schema_conformance,
]


@pytest.fixture
def start_trees(transactional_db):
    """Starts trees that fail, wait and complete, and gives the ids of their roots."""

    @step
    def divide(n):
        return 1 / n

    @workflow(name="sample")
    def sample(n: int = 1, **anything):
        divide(n)
        return sample(n - 1) if n > 1 else receive("go")

    flow = Dataflow("flow")
    flow.step(output="a", name="one")(lambda: 1)
    WorkerRecord.objects.create(name="one", concurrency=1, expires_at=clock.after(60))

    def start():
        ids = [sample.start(0).id, sample.start(1).id, sample.start(2).id, flow.start().id]
        InlineWorker().run_until_idle()
        return ids

    return start


def aim(case, execution_id):
    """Point a request at things that exist, since one at random finds nothing."""
    real = {"id": execution_id, "step_id": 1, "name": "nightly", "ref": "flow"}
    case.path_parameters = {name: real[name] for name in case.path_parameters or ()}
    if case.query:
        case.query.pop("cursor", None)
    if isinstance(case.body, dict) and "action_ref" in case.body:
        case.body |= {"action_ref": "sample"} | ({} if case.path_parameters else {"parent": None})
    if isinstance(case.body, dict) and "operation" in case.body and "filter" not in case.body:
        case.body["ids"] = [execution_id]


def plain_case(operation):
    """The least that is valid, so that each kind of success is seen whatever is generated."""
    has_body = operation.method in ("post", "put")
    body = BODIES.get(operation.path.rpartition("/")[2]) if has_body else None
    in_path = {parameter.name: "" for parameter in operation.path_parameters}
    with_body = {"body": dict(body), "media_type": "application/json"} if body else {}
    return operation.Case(path_parameters=in_path, **with_body)


@pytest.mark.slow
def test_no_request_gets_a_server_error_or_a_reply_outside_the_schema(start_trees, monkeypatch):
    # Connecting again for each request would take longer than many of them do.
    monkeypatch.setitem(connection.settings_dict, "CONN_MAX_AGE", None)
    headers = Api().headers
    schema = schemathesis.openapi.from_wsgi(
        "/api/v1/schema", get_wsgi_application(), headers=headers
    )
    schema.config.generation.update(with_security_parameters=False)

    def call(case, execution_id):
        if execution_id:
            aim(case, execution_id)
        if case.path.endswith("stream"):
            case.query = {**(case.query or {}), "seconds": 0}
        return case.call_and_validate(headers=headers, checks=CHECKS).status_code

    ids = start_trees()
    for operation in (found.ok() for found in schema.get_all_operations()):
        Pause.objects.all().delete()
        ids = ids if operation.method == "get" else start_trees()
        controls.put("nightly", "sample", "0 3 * * *")
        assert min([call(plain_case(operation), one) for one in ids]) < 300, operation.label
        modes = schemathesis.GenerationMode
        cases = st.one_of(operation.as_strategy(generation_mode=mode) for mode in modes)

        @SEEDED
        @given(cases, st.sampled_from([*ids, None]))
        def generate(case, execution_id):
            call(case, execution_id)

        generate()
