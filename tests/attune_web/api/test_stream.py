import asyncio
import json

import pytest
from asgiref.sync import async_to_sync, sync_to_async
from django.test import AsyncClient, RequestFactory

from attune_web.api.views import stream
from attune_web.auth import tokens
from tests.support.clients import Api, signed_in
from workflows import action

pytestmark = pytest.mark.django_db(transaction=True)

URL = "/api/v1/executions/stream?seconds=30"
RESET = b"event: reset\ndata: {}\n\n"


@pytest.fixture
def job():
    return action(name="job")(lambda: None)


def row_in(chunk):
    event, data = chunk.decode().strip().split("\n")
    assert event == "event: execution"
    return json.loads(data.removeprefix("data: "))


def test_changes_that_meet_the_filters_arrive_as_rows(job):
    api = Api("viewer")
    response = api.client.get(f"{URL}&queue=mine", headers={"Accept": "text/event-stream"})
    assert response["Content-Type"] == "text/event-stream"
    chunks = iter(response)
    assert next(chunks) == RESET
    job.start()
    mine = job.options(queue="mine").start()
    assert [row_in(next(chunks))] == api.get("executions", queue="mine")["results"]
    mine.cancel()
    assert row_in(next(chunks))["status"] == "cancelled"
    response.close()


def test_a_head_request_does_not_follow_changes(job):
    request = RequestFactory(headers=Api("viewer").headers).head(URL)
    # As a server reads it: the test client would throw the body away unread.
    chunks = iter(stream.Stream.as_view()(request))
    assert next(chunks) == RESET
    job.start()
    assert next(chunks, None) is None


def test_under_asgi_the_stream_is_asynchronous(job):
    headers = Api("viewer").headers

    async def follow():
        response = await AsyncClient().get(URL, headers=headers)
        assert response.is_async
        chunks = aiter(response)
        assert await anext(chunks) == RESET
        handle = await sync_to_async(job.start)()
        assert row_in(await asyncio.wait_for(anext(chunks), 30))["id"] == handle.id

    async_to_sync(follow)()


def test_a_flood_of_changes_becomes_a_reset(job, monkeypatch):
    monkeypatch.setattr(stream, "MAX_ROWS", 0)
    response = Api().client.get(URL)
    chunks = iter(response)
    next(chunks)
    job.start()
    assert next(chunks) == RESET
    response.close()


@pytest.mark.parametrize("way", ["token", "session"])
def test_a_stream_ends_once_its_caller_may_no_longer_view(monkeypatch, way):
    monkeypatch.setattr(stream, "HEARTBEAT_SECONDS", 0)
    api = Api("viewer")
    client = api.client if way == "token" else signed_in("viewer")
    chunks = iter(client.get(URL))
    assert [next(chunks), next(chunks)] == [RESET, b": alive\n\n"]
    tokens.revoke(api.user)
    client.logout()
    assert next(chunks, None) is None


def test_a_stream_ends_when_its_time_is_up():
    assert list(Api().client.get("/api/v1/executions/stream?seconds=0")) == [RESET]
