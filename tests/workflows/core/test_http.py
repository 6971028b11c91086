"""Every address here is that of a server which the test has started."""

import json
import threading
from contextlib import suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, urlsplit

import pytest

from executions import values
from tests.support.runs import row
from workflows import ExecutionFailed, NonRetryable, start


class Handler(BaseHTTPRequestHandler):
    """Describes the request. `status`, `to` and `drip` in the query change the answer."""

    def answer(self):
        query = dict(parse_qsl(urlsplit(self.path).query))
        body = self.rfile.read(int(self.headers.get("Content-Length", 0))).decode()
        seen = {"method": self.command, "query": query, "body": body}
        seen["authorization"] = ", ".join(self.headers.get_all("Authorization", ())) or None
        self.server.seen.append(seen)
        self.send_response(302 if "to" in query else int(query.get("status", 200)))
        self.send_header("Location", query.get("to", "").replace("itself", self.path))
        self.end_headers()
        with suppress(OSError):
            self.wfile.write(json.dumps(seen).encode())
            while "drip" in query and not self.server.closing.wait(0.02):
                self.wfile.write(b" " * int(query["drip"]))

    do_GET = do_POST = answer

    def log_message(self, *arguments):
        pass


@pytest.fixture
def serve():
    servers = []

    def serve():
        server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
        server.seen, server.closing = [], threading.Event()
        server.host = f"127.0.0.1:{server.server_port}"
        server.url = f"http://{server.host}/"
        threading.Thread(target=server.serve_forever, args=[0.01]).start()
        servers.append(server)
        return server

    yield serve
    for server in servers:
        server.closing.set()
        server.shutdown()
        server.server_close()


@pytest.fixture
def allowed(attune, serve, configure):
    server = serve()
    configure(HTTP_ALLOWED_HOSTS=[server.host])
    return server


def request(url, **parameters):
    return start("core.http_request", url=url, **parameters)


def error_of(handle):
    with pytest.raises(ExecutionFailed) as caught:
        handle.result()
    return caught.value.error


def test_no_host_is_allowed_by_default(attune, serve):
    server = serve()
    error = error_of(request(server.url))
    assert f"{server.host} is not in the HTTP_ALLOWED_HOSTS setting" in str(error)
    assert isinstance(error, NonRetryable) and server.seen == []


def test_a_request_gives_its_answer_as_data(allowed):
    parts = {"query_params": {"b": 2}, "body": "beaten", "json_body": {"é": 1}}
    data = request(f"{allowed.url}?a=1", method="post", **parts).result()

    assert (data["status_code"], data["success"], data["json"]) == (200, True, allowed.seen[0])
    assert data["json"]["query"] == {"a": "1", "b": "2"}
    assert (data["json"]["method"], json.loads(data["json"]["body"])) == ("POST", {"é": 1})


def test_another_status_fails_and_still_has_data(allowed):
    error = error_of(request(f"{allowed.url}?status=503"))
    assert (error.data["status_code"], error.data["success"]) == (503, False)


def test_a_redirect_must_be_allowed_too_and_gets_no_credentials(allowed, serve, configure):
    other = serve()
    parts = {"query_params": {"to": other.url}, "auth_type": "bearer", "auth_token": "t0ken"}
    assert f"{other.host} is not in" in str(error_of(request(allowed.url, **parts)))
    assert other.seen == []

    configure(HTTP_ALLOWED_HOSTS=["127.0.0.1"])

    assert request(allowed.url, **parts).result()["url"] == other.url
    assert (allowed.seen[0]["authorization"], other.seen[0]["authorization"]) == (
        "Bearer t0ken",
        None,
    )


def test_redirects_are_counted_or_not_followed(allowed):
    url = f"{allowed.url}?to=itself"
    assert "more than 2 times" in str(error_of(request(url, max_redirects=2)))
    assert len(allowed.seen) == 3
    assert error_of(request(url, follow_redirects=False)).data["status_code"] == 302


def test_an_answer_is_bounded_in_time_and_size(allowed, configure):
    assert "within 0.2 s" in str(error_of(request(f"{allowed.url}?drip=1", timeout=0.2)))
    configure(MAX_VALUE_BYTES=400_000)
    assert "over 100,000 bytes" in str(error_of(request(f"{allowed.url}?drip=60000")))


def test_basic_credentials_are_masked_where_they_come_back(allowed):
    handle = request(allowed.url, auth_type="basic", auth_username="oncall", auth_password="s3cret")
    assert handle.result()["json"]["authorization"] == "Basic b25jYWxsOnMzY3JldA=="
    assert values.show(row(handle).stored_result)["json"]["authorization"] == "Basic **********"


def test_credentials_replace_an_authorization_header_in_any_case(allowed):
    parts = {"headers": {"authorization": "old"}, "auth_type": "bearer", "auth_token": "t0ken"}
    request(allowed.url, **parts).result()
    assert allowed.seen[0]["authorization"] == "Bearer t0ken"


def test_only_http_is_spoken(allowed):
    assert "must begin with http://" in str(error_of(request(f"ftp://{allowed.host}/")))
