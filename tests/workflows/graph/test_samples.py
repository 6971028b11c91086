"""Attune's own published workflows, which are not part of this repository."""

import os
from pathlib import Path

import pytest

from tests.support.graphs import failure, record, started, task
from tests.support.runs import events
from workflows import action, get, loading, start
from workflows.definitions import registry

SAMPLES = Path(
    os.environ.get("ATTUNE_TEST_SAMPLES", Path(__file__).parents[4] / "shared/attune-workflows")
)
pytestmark = pytest.mark.skipif(
    not SAMPLES.is_dir(), reason="set ATTUNE_TEST_SAMPLES to their folder"
)

REFUSED = {
    "inquiry_workflow.action.yaml": ["wait_for needs Attune's own platform"],
    "process_cached_users.action.yaml": ["iterate_cache needs Attune's own platform"],
    "test_cycle.yaml": ["there is no entry task"],
    "test_cli_deploy.yaml": ["it has no ref"],
    "old_simple_workflow_fixture.yaml": ["it has no ref", "vars must be a mapping", "a schema"],
    "old_complete-workflow.yaml": [
        "there are no filters",
        "default must be true",
        "'handle_canary_failure', which is not a task",
    ],
}
#: The tasks that each starts.
SIMPLE = {
    "test_fan_out.yaml": "task1 task2 task3",
    "test_join.yaml": "task1 task2 task3",
    "test_legacy_all_transitions.yaml": "task1 task_s task_c",
    "test_legacy_sequence.yaml": "task1 task2",
    "test_mixed_transitions.yaml": "task1 success_task always_task",
    "test_next_precedence.yaml": "task1 task2 task3",
    "test_typed_publish.yaml": "validate finalize",
}
TESTED_BELOW = {
    "timeline_demo.action.yaml",
    "doc_deploy_app.action.yaml",
    "doc_deploy_application.yaml",
    "old_simple-workflow.yaml",
}


def load(name):
    """Returns the refs that it adds, and its errors."""
    before = set(registry.everything())
    errors = [one.message for one in loading.load([str(SAMPLES / name)]) if not one.is_warning]
    return [one.ref for one in registry.everything() if one not in before], errors


def run(name, /, **parameters):
    [ref], errors = load(name)
    assert errors == []
    return start(ref, **parameters)


def stand_in(ref, returns=None):
    action(name=ref)(lambda **given: returns)


def test_every_file_is_accounted_for_and_the_folder_loads():
    names = {file.name.replace(".workflow.", ".action.") for file in SAMPLES.glob("*.yaml")}
    assert names == {*REFUSED, *SIMPLE, *TESTED_BELOW}
    assert len(load("")[0]) == len(SIMPLE) + len(TESTED_BELOW)


@pytest.mark.parametrize("name", REFUSED)
def test_a_sample_is_refused_for_its_true_causes_and_no_other(name):
    refs, errors = load(name)
    causes = [next((cause for cause in REFUSED[name] if cause in error), error) for error in errors]
    assert (refs, set(causes)) == ([], set(REFUSED[name]))


@pytest.mark.parametrize("name", SIMPLE)
def test_a_simple_sample_runs(attune, name):
    handle = run(name)
    assert handle.result() == {"succeeded": True}
    assert started(handle) == SIMPLE[name].split()


def test_the_sample_without_a_ref_runs_with_an_action_file(attune, write):
    write("flow.yaml", (SAMPLES / "test_cli_deploy.yaml").read_bytes())
    loading.load([str(write("deploy.yaml", "ref: t.deploy\nworkflow_file: flow.yaml"))])
    assert start("t.deploy").result()["status"] == "unknown"


@pytest.mark.parametrize(
    ("fails", "status", "seconds", "last"),
    [
        (False, "success", 1.0, ["finalize_success"]),
        (True, "failed", 0.5, ["handle_failure", "finalize_failure"]),
    ],
)
def test_timeline_demo_runs_down_both_paths(either_worker, fails, status, seconds, last):
    @action(name="python_example.simulate_work")
    def simulate_work(duration_seconds: float, fail: bool = False):
        if fail:
            raise RuntimeError("it was told to fail")
        return {"duration_seconds": duration_seconds}

    @action(name="python_example.list_numbers")
    def list_numbers(n: int, start: int):
        return {"items": list(range(start, start + n))}

    stand_in("python_example.flaky_fail")

    handle = run("timeline_demo.action.yaml", fail_validation=fails)

    expected = {"status": status, "items_processed": 5, "total_duration": seconds}
    assert handle.result() == expected | {"succeeded": True}
    assert started(handle) == [
        *("initialize", "build_artifacts", "run_linter", "security_scan", "merge_results"),
        *("generate_item_list", *["process_items"] * 5, "validate", *last),
    ]
    assert task(handle, "validate").workflow_task["retry_count"] == fails


@pytest.mark.parametrize(
    ("approved", "expected"),
    [
        (True, {"status": "success", "deployed_regions": ["eu", "us"], "approved": True}),
        (False, {"status": "cancelled", "deployed_regions": [], "approved": False}),
        (None, {"deployed_regions": [], "approved": False}),
    ],
)
def test_deploy_app_goes_through_its_approval(attune, approved, expected):
    stand_in("deployments.validate_release", {"summary": "fine"})
    stand_in("deployments.deploy_region")
    parameters = {"environment": "production", "regions": ["eu", "us"], "approver_identity_id": 1}
    handle = run("doc_deploy_app.action.yaml", app_name="shop", version="2", **parameters)
    attune.run_until_idle()
    question = task(handle, "ask_for_approval")
    assert question.wait["reason"] == "user"
    assert question.wait["details"]["prompt"] == "Approve production deployment of shop 2?"

    if approved is not None:
        get(question.id).send("response", {"approved": approved})

    assert handle.result() == expected | {"succeeded": True}
    timed_out = approved is None
    assert ("approval_timeout" in started(handle), len(events(handle, "warning"))) == (
        timed_out,
    ) * 2


def test_deploy_application_runs_once_its_pack_is_configured(attune, configure):
    [ref], _ = load("doc_deploy_application.yaml")
    for one in registry.find(ref).graph["tasks"].values():
        stand_in(one["action"], {"id": "d1", "health_url": "/", "image_uri": "i", "status": "live"})
    handle = start(ref, app_name="shop", version="2")
    assert "there is no key 'docker_registry'" in str(failure(handle))

    configure(PACK_CONFIG={"my_pack": {"docker_registry": "local"}})
    handle.resume()

    expected = {"deployment_id": "d1", "status": "live", "deployed_version": "2"}
    assert handle.result() == expected | {"succeeded": True}
    assert record(handle).completed_tasks[-1] == "notify_success"


def test_the_old_simple_workflow_runs(attune):
    stand_in("string.transform", {"text": "HI"})
    handle = run("old_simple-workflow.yaml", message="hi")
    assert handle.result()["final"] == "Workflow complete. Result: HI"
    assert record(handle).variables["timestamp"].endswith("+00:00")
