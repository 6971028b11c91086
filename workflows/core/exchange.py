"""One HTTP exchange, bounded in hosts, redirects, time and size."""

import json
import time
from contextlib import closing
from typing import Any

import httpx
from django.http.request import split_domain_port, validate_host

from executions.conf import conf
from workflows.errors import ActionFailed, NonRetryable

_PORTS = {"http": 80, "https": 443}


class RequestRefused(ActionFailed, NonRetryable):
    """The request is one that may not be sent."""


def perform(
    method: str,
    url: str,
    query: dict[str, Any],
    *,
    headers: dict[str, str],
    body: str | None,
    json_body: Any,
    timeout: float,
    verify: bool,
    redirects: int | None,
) -> dict[str, Any]:
    """`redirects` is how many to follow; with None, a redirect is the answer."""
    began = time.monotonic()
    data = {"status_code": 0, "headers": {}, "body": "", "json": None, "url": url, "success": False}
    failure: type[ActionFailed] = ActionFailed
    try:
        address = httpx.URL(url).copy_merge_params(query) if query else httpx.URL(url)
        with httpx.Client(verify=verify, trust_env=False) as client:
            content = body if json_body is None else None
            request = client.build_request(
                method, address, headers=headers, content=content, json=json_body
            )
            data |= _follow(client, request, redirects, began + timeout)
    except RequestRefused as error:
        failure, data["error"] = RequestRefused, str(error)
    except httpx.TimeoutException:
        data["error"] = f"no complete answer came within {timeout:g} s"
    except (httpx.HTTPError, httpx.InvalidURL, ValueError) as error:
        data["error"] = str(error) or type(error).__name__
    data["elapsed_ms"] = round((time.monotonic() - began) * 1000)
    if not data["success"]:
        cause = data.get("error") or f"status {data['status_code']}"
        raise failure(f"{method} {url}: {cause}", data)
    return data


def _follow(
    client: httpx.Client, request: httpx.Request, redirects: int | None, deadline: float
) -> dict[str, Any]:
    for _ in range((redirects or 0) + 1):
        _check_allowed(request.url)
        request.extensions["timeout"] = httpx.Timeout(_time_left(deadline)).as_dict()
        with closing(client.send(request, stream=True)) as response:
            if redirects is None or response.next_request is None:
                return _read(response, deadline)
            request = response.next_request
    raise httpx.TooManyRedirects(f"it was redirected more than {redirects} times (max_redirects)")


def _check_allowed(url: httpx.URL) -> None:
    if url.scheme not in _PORTS or not url.host:
        raise RequestRefused("the address must begin with http:// or https:// and name a host")
    host, port = split_domain_port(url.netloc.decode())
    for entry in conf().HTTP_ALLOWED_HOSTS:
        pattern, only_port = ("*", "") if entry == "*" else split_domain_port(entry)
        on_port = only_port in ("", port or str(_PORTS[url.scheme]))
        if host and on_port and validate_host(host, [pattern]):
            return
    raise RequestRefused(f"{url.netloc.decode()} is not in the HTTP_ALLOWED_HOSTS setting")


def _read(response: httpx.Response, deadline: float) -> dict[str, Any]:
    # The body is stored twice, as text and parsed, and escaping makes it longer.
    limit = conf().MAX_VALUE_BYTES // 4
    raw = bytearray()
    for chunk in response.iter_bytes():
        raw += chunk
        _time_left(deadline)
        if len(raw) > limit:
            raise ValueError(f"the body is over {limit:,} bytes, a quarter of MAX_VALUE_BYTES")
    body = raw.decode(response.encoding or "utf-8", errors="replace")
    try:
        parsed = json.loads(body)
    except (ValueError, RecursionError):
        parsed = None
    return {
        "status_code": response.status_code,
        "headers": dict(response.headers),
        "body": body,
        "json": parsed,
        "url": str(response.url),
        "success": response.is_success,
    }


def _time_left(deadline: float) -> float:
    if (left := deadline - time.monotonic()) <= 0:
        raise httpx.ReadTimeout("out of time")
    return left
