"""Requests generated from the OpenAPI document, valid and not, against real executions."""

from collections import Counter

import pytest
import schemathesis
from django.core.wsgi import get_wsgi_application
from hypothesis import HealthCheck, Phase, given, settings
from hypothesis import strategies as st
from schemathesis.checks import not_a_server_error
from schemathesis.specs.openapi import checks

from executions import clock
from tests.support.callers import Api
from workflows import Dataflow, receive, step, workflow
from workflows.models import Schedule, WorkerRecord
from workflows.testing import InlineWorker

EXAMPLES = 16
CHECKS = [
    not_a_server_error,
    checks.status_code_conformance,
    checks.content_type_conformance,
    checks.response_schema_conformance,
]


@pytest.fixture
def start_trees(transactional_db):
    """Starts a failed, a waiting and a completed tree, and gives the ids of their roots."""

    @step
    def divide(n):
        return 1 / n

    @workflow(name="sample")
    def sample(n: int = 1, **anything):
        divide(n)
        return sample(n - 1) if n > 1 else receive("go")

    flow = Dataflow("flow")
    flow.step(output="a", name="one")(lambda: 1)
    Schedule.objects.create(name="nightly", action_ref="sample", cron="0 3 * * *")
    WorkerRecord.objects.create(name="one", concurrency=1, expires_at=clock.after(60))

    def start():
        ids = [sample.start(0).id, sample.start(2).id, flow.start().id]
        InlineWorker().run_until_idle()
        return ids

    return start


def aim(case, execution_id):
    """Point a request at things that exist, since one at random finds nothing."""
    real = {"id": execution_id, "step_id": 1, "name": "nightly"}
    case.path_parameters = {name: real[name] for name in case.path_parameters or ()}
    if case.query:
        case.query.pop("cursor", None)
    if isinstance(case.body, dict) and "action_ref" in case.body:
        case.body |= {"action_ref": "sample", "parent": None}
    if isinstance(case.body, dict) and "operation" in case.body and "filter" not in case.body:
        case.body["ids"] = [execution_id]


def test_no_request_gets_a_server_error_or_a_reply_outside_the_schema(start_trees):
    api, statuses = Api(), Counter()
    schema = schemathesis.openapi.from_wsgi(
        "/api/v1/schema", get_wsgi_application(), headers=api.headers
    )

    schema.config.generation.update(with_security_parameters=False)

    def try_out(operation, ids):
        cases = st.one_of(
            operation.as_strategy(generation_mode=mode) for mode in schemathesis.GenerationMode
        )

        @settings(
            max_examples=EXAMPLES,
            derandomize=True,
            database=None,
            deadline=None,
            phases=[Phase.generate],
            suppress_health_check=list(HealthCheck),
        )
        @given(cases, st.sampled_from([*ids, None]))
        def call(case, execution_id):
            if execution_id:
                aim(case, execution_id)
            if operation.path.endswith("stream"):
                case.query = {**(case.query or {}), "seconds": 0}
            response = case.call_and_validate(headers=api.headers, checks=CHECKS)
            statuses[operation.label, response.status_code < 300] += 1

        call()

    operations = [found.ok() for found in schema.get_all_operations()]
    ids = start_trees()
    for operation in operations:
        try_out(operation, ids if operation.method == "get" else start_trees())
    never_done = [one.label for one in operations if not statuses[one.label, True]]
    assert never_done == []
