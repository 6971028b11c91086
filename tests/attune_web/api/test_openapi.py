import re

import pytest
from django.test import Client
from drf_spectacular.drainage import GENERATOR_STATS, reset_generator_stats
from drf_spectacular.validation import validate_schema

from attune_web.api import openapi, urls


def test_the_document_is_valid_and_made_without_warnings(api):
    openapi.document.cache_clear()
    reset_generator_stats()
    document = api.get("schema")
    assert not GENERATOR_STATS
    validate_schema(document)
    assert document["servers"] == [{"url": "/"}]


def test_the_document_covers_every_route_but_its_own(api):
    paths = api.get("schema")["paths"]
    assert len(paths) == len(urls.ROUTES) - 3
    listing = paths["/api/v1/executions"]["get"]
    assert {"status", "q", "cursor", "page_size"} <= {one["name"] for one in listing["parameters"]}


def test_the_browser_s_files_come_from_this_site(api):
    page = api.client.get("/api/v1/docs/")
    assert "unsafe" not in page["Content-Security-Policy"]
    files = re.findall(r'(?:src|href)="(?!data:)([^"]+)"', page.text)
    assert len(files) == 3
    for url in files:
        assert url.startswith("/api/v1/docs/")
        assert api.client.get(url).status_code == 200
    api.get("docs/LICENSE", 404)


@pytest.mark.django_db
def test_a_person_who_opens_the_browser_is_asked_to_sign_in():
    response = Client().get("/api/v1/docs", headers={"Accept": "text/html"})
    assert response.url == "/sign-in/?next=/api/v1/docs"
