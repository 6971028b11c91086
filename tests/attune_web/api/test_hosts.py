import json
import subprocess
import sys

import pytest
from django.urls import resolve, set_script_prefix

from tests.support.clients import Api
from tests.support.processes import ROOT, environment
from tests.support.seeding import seed

VISIT = """
import json, sys, django
django.setup()
from django.test import Client
headers, requests = json.load(sys.stdin)
replies = [Client().get("/ops/flows/api/v1/executions").status_code]
for url, body in requests:
    client = Client(headers=headers)
    reply = client.post(url, body, "application/json") if body else client.get(url)
    replies.append(json.loads(reply.content))
json.dump(replies, sys.stdout)
"""


@pytest.mark.django_db(transaction=True)
def test_a_host_s_settings_change_nothing_here_and_its_own_document_is_left_alone():
    api = Api()
    first, *_ = seed(3)
    since = first.created_at.isoformat().replace("+00:00", "Z")
    paths = [f"executions?created_after={since}", f"executions/{first.id}", "schema"]
    ours = [(f"/ops/flows/api/v1/{path}", None) for path in paths]
    wrong = ("/ops/flows/api/v1/executions", {"key": 1})
    theirs = ("/openapi/", None)
    done = subprocess.run(
        [sys.executable, "-c", VISIT],
        input=json.dumps([api.headers, [theirs, *ours, wrong, theirs]]),
        env=environment() | {"DJANGO_SETTINGS_MODULE": "tests.attune_web.api.host_settings"},
        cwd=ROOT,
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    anonymous, before, listing, detail, document, refusal, after = json.loads(done.stdout)
    assert anonymous == 401
    assert [listing, detail] == [api.get(path) for path in paths[:2]]
    assert len(listing["results"]) == 3
    assert document == api.get("schema") | {"servers": [{"url": "/ops/flows"}]}
    assert refusal == api.post("executions", wrong[1], 400)
    assert before == after
    assert after["info"]["title"] == "The shop"
    assert set(after["paths"]) == {"/orders/", "/openapi/", "/ops/flows/api/v1/orders/"}


def test_links_keep_the_mount_point_and_the_script_prefix(api, settings):
    settings.ROOT_URLCONF = "tests.attune_web.api.host_urls"
    seed(2)
    set_script_prefix("/site/")
    try:
        page, document, browser = (
            api.client.get(f"/ops/flows/api/v1/{path}", SCRIPT_NAME="/site")
            for path in ("executions?page_size=1", "schema", "docs")
        )
    finally:
        set_script_prefix("/")
    assert page.json()["next"].startswith("http://testserver/site/ops/flows/api/v1/executions?")
    assert document.json()["servers"] == [{"url": "/site/ops/flows"}]
    assert 'data-schema="/site/ops/flows/api/v1/schema"' in browser.text


def test_the_trailing_slash_is_optional_without_a_redirect(api):
    [row] = seed(status="requested")
    assert api.get(f"executions/{row.id}/") == api.get(f"executions/{row.id}")
    assert api.post(f"executions/{row.id}/cancel/") == {"cancelled": 1}


def test_a_host_s_route_beside_ours_is_not_shadowed():
    found = resolve("/ops/flows/api/v1/orders/", "tests.attune_web.api.host_urls")
    assert found.func.cls.__name__ == "orders"
