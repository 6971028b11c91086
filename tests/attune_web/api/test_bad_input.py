import base64
import json

import pytest
from django.apps import apps
from django.db import OperationalError

from attune_web.queries import filters
from executions.db import Unsure
from workflows import receive, workflow


def row_counts():
    ours = [model for model in apps.get_models() if model._meta.app_label.startswith("attune")]
    return {model.__name__: model._base_manager.count() for model in ours}


@pytest.fixture
def live(api):
    """The path of a live execution. Nothing more may be stored by the end of the test."""

    @workflow(name="typed")
    def typed(n: int = 0, key: int = 0, anything=None):
        receive("go")

    path = f"executions/{api.start('typed')}"
    before = row_counts()
    yield path
    assert row_counts() == before
    assert api.get(path)["status"] == "requested"


def nested(depth):
    return b"[" * depth + b"]" * depth


@pytest.mark.parametrize(
    ("raw", "cause"),
    [
        (b'{"name": ', "not valid JSON"),
        (b'{"name": "\xff"}', "not valid JSON"),
        (b'{"payload": NaN}', "it has no NaN"),
        (b'{"payload": %b}' % (b"9" * 5000), "digits"),
        (b"[]", "must be a JSON object"),
        (b"null", "must be a JSON object"),
        (b'{"payload": %b}' % nested(101), "nested more than 100 deep"),
        (b'{"payload": %b}' % nested(900), "nested more than 100 deep"),
        (b'{"payload": %b}' % nested(500_000), "nested more than 100 deep"),
        (b'{"\\ud800": 1}', "is not expected"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_body_is_refused_by_every_route_that_takes_one(api, live, raw, cause):
    actions = ("cancel", "pause", "resume", "rerun", "signals")
    for path in ("executions", "executions/bulk", *(f"{live}/{name}" for name in actions)):
        assert cause in api.post(path, raw, 400)["detail"]


@pytest.mark.parametrize("size", [2_000, 500_000], ids=["the value", "the body"])
def test_what_is_too_large_is_refused_naming_the_limit(api, live, configure, size):
    configure(MAX_VALUE_BYTES=1_000)
    large = "x" * size
    for path, body in {
        "executions": {"action_ref": "typed", "parameters": {"anything": large}},
        f"{live}/signals": {"name": "go", "payload": large},
        f"{live}/resume": {"result": large},
        "executions/bulk": {"operation": "signal", "ids": [1], "name": "go", "payload": large},
    }.items():
        assert "MAX_VALUE_BYTES" in api.post(path, body, 413)["detail"]


def test_the_limit_is_ours_and_not_that_of_the_host_s_forms(api, settings):
    @workflow(name="large")
    def large(text): ...

    settings.DATA_UPLOAD_MAX_MEMORY_SIZE = 1_000
    found = api.get(f"executions/{api.start('large', text='x' * 300_000)}")
    assert len(found["parameters"]["text"]) == 300_000


def test_too_many_ids_are_refused(api, live, configure):
    configure(MAX_BULK=2)
    refusal = api.post("executions/bulk", {"operation": "cancel", "ids": [1, 2, 3]}, 413)
    assert "MAX_BULK" in refusal["detail"]


@pytest.mark.parametrize(
    ("body", "field"),
    [
        ({}, "action_ref"),
        ({"action_ref": "typd"}, "action_ref"),
        ({"action_ref": "a\x00"}, "action_ref"),
        ({"action_ref": "typed", "parameters": [1]}, "parameters"),
        ({"action_ref": "typed", "key": "k" * 256}, "key"),
        ({"action_ref": "typed", "queue": "\ud800"}, "queue"),
        ({"action_ref": "typed", "parent": 10**30}, "parent"),
        ({"action_ref": "typed", "params": {}}, "params"),
    ],
)
def test_a_wrong_field_is_named(api, live, body, field):
    assert set(api.post("executions", body, 400)) == {"detail", field}


def test_wrong_parameters_are_named_one_by_one(api, live):
    parameters = {"key": "x", "extra": 1}
    refusal = api.post("executions", {"action_ref": "typed", "parameters": parameters}, 400)
    assert set(refusal) == {"detail", "parameters"}
    assert refusal["parameters"]["extra"] == ["is not expected"]
    assert "valid integer" in refusal["parameters"]["key"][0]


def test_a_misspelt_option_does_not_cancel_the_subtree(api, live):
    assert "cascade" in api.post(f"{live}/cancel", {"casade": False}, 400)["casade"][0]


@pytest.mark.parametrize("content_type", ["application/x-www-form-urlencoded", "text/plain"])
def test_a_body_of_another_type_is_not_taken_for_an_empty_one(api, live, content_type):
    body = json.dumps({"cascade": False})
    assert api.client.post(f"/api/v1/{live}/cancel", body, content_type).status_code == 415


def test_a_chunked_body_that_wsgi_drops_is_not_taken_for_an_empty_one(api, live):
    headers = {"Transfer-Encoding": "chunked"}
    response = api.client.post(f"/api/v1/{live}/cancel", b"", "application/json", headers=headers)
    assert response.status_code == 411


@pytest.mark.parametrize("number", ["0", "9" * 19, "9" * 5000, "-1", "x"], ids=lambda n: n[:20])
def test_an_impossible_id_is_not_found(api, live, number):
    for path in (f"executions/{number}", f"executions/{number}/steps", f"{live}/steps/{number}"):
        assert "no " in api.get(path, 404)["detail"]
    api.post(f"executions/{number}/cancel", {}, 404)
    api.post(f"executions/{number}/signals", {"name": "go"}, 404)


@pytest.mark.parametrize(
    "cursor",
    ["nonsense", "!!!", "é", *(base64.b64encode(one).decode() for one in (b"p=%00", b"o=9&p=1"))],
)
def test_a_bad_cursor_is_named(api, live, cursor):
    for path in ("executions", f"{live}/steps", f"{live}/generations", "definitions", "workers"):
        assert "cursor" in api.get(path, 400, cursor=cursor)


def test_a_bad_query_is_named(api, live):
    huge = base64.b64encode(b"p=" + b"9" * 30).decode()
    for name, value in {"cursor": huge, "page_size": "0", "status": "x", "root": "9" * 30}.items():
        assert name in api.get("executions", 400, **{name: value})


def test_a_wrong_method_is_answered_in_json(api, live):
    assert "not allowed" in api.get(f"{live}/cancel", 405)["detail"]


def test_only_the_database_s_passing_troubles_are_a_503(api, monkeypatch):
    def fail(data):
        raise errors.pop()

    errors = [OperationalError("no such column"), Unsure()]
    monkeypatch.setattr(filters, "executions", fail)
    assert "database" in api.get("executions", 503)["detail"]
    with pytest.raises(OperationalError):
        api.get("executions")
