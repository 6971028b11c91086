from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, SecretStr

from workflows.functions import action

Method = Annotated[
    Literal["GET", "POST", "PUT", "PATCH", "DELETE", "HEAD", "OPTIONS"],
    BeforeValidator(lambda given: given.upper() if isinstance(given, str) else given),
]


@action(name="core.http_request")
def http_request(
    url: str,
    method: Method = "GET",
    headers: dict[str, str | int | float] | None = None,
    query_params: dict[str, Any] | None = None,
    body: str | None = None,
    json_body: Any = None,
    timeout: Annotated[float, Field(gt=0, le=300)] = 30,
    verify_ssl: bool = True,
    auth_type: Literal["none", "basic", "bearer"] | None = None,
    auth_username: str | None = None,
    auth_password: SecretStr | None = None,
    auth_token: SecretStr | None = None,
    follow_redirects: bool = True,
    max_redirects: Annotated[int, Field(ge=0, le=100)] = 10,
) -> dict[str, Any]:
    """Send a request to a host in HTTP_ALLOWED_HOSTS. Any status but 2xx is a failure."""
    # Every Django process imports this module, and few of them need the HTTP client.
    from workflows.core import exchange

    sent = {name: str(value) for name, value in (headers or {}).items()}
    if auth_type == "basic":
        sent["Authorization"] = exchange.basic(auth_username, auth_password)
    elif auth_type == "bearer":
        sent["Authorization"] = exchange.bearer(auth_token)
    content = {"content": body} if json_body is None else {"json": json_body}
    return exchange.perform(
        method,
        url,
        query_params or {},
        {"headers": sent, **content},
        timeout=timeout,
        verify=verify_ssl,
        redirects=max_redirects if follow_redirects else None,
    )
