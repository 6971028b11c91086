"""Secrets in parameters, results, errors and log lines, which no face may show."""

import logging
from contextlib import suppress

from pydantic import SecretStr

from store.effects import once
from store.runs import RUNS, Run
from store.samples import PIN, TOKEN
from workflows import action, receive, start, step, workflow


@action(name="store.authorise")
def authorise(header: str, pin: int | None = None):
    logging.getLogger(__name__).warning("authorising with %s", header)
    once("authorise")
    return header == f"Bearer {TOKEN}" and pin in (None, PIN)


@step
def sign(token):
    once("sign")
    return f"Bearer {token.get_secret_value()}"


@step
def be_refused(header):
    logging.getLogger(__name__).warning("trying %s", header)
    once("refused")
    raise PermissionError(f"{header} is not known")


@workflow(name="store.secret_code")
def secret_code(token: SecretStr):
    header = sign(token)
    with suppress(PermissionError):
        be_refused(header)
    receive("go")
    return authorise(header)


RUNS["secret in code"] = Run(lambda: start("store.secret_code", token=TOKEN), True)
RUNS["secret in a graph"] = Run(
    lambda: start("store.secret_graph", token=TOKEN, pin=PIN),
    {"authorised": True, "succeeded": True},
)
