"""The secrets that the running execution has seen, so that they can be masked wherever they go.

A stored string that contains one is marked, which carries the secret to whoever loads the
string. That is how it stays masked through templates, children and results.
"""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Any
from urllib.parse import quote, quote_plus

MASK = "**********"

_known: ContextVar[set[str] | None] = ContextVar("attune.secrets", default=None)


@dataclass(frozen=True, repr=False)
class Hidden:
    """Store `value` as a secret. It loads as the plain value."""

    value: Any


@contextmanager
def scope() -> Iterator[None]:
    token = _known.set(set())
    try:
        yield
    finally:
        _known.reset(token)


def known() -> set[str] | None:
    return _known.get()


def learn(value: Any) -> None:
    """Treat every string within `value` as a secret from now on."""
    secrets = _known.get()
    if secrets is None:
        return
    if isinstance(value, dict):
        value = list(value.values())
    if isinstance(value, list | tuple):
        for item in value:
            learn(item)
    elif isinstance(value, str):
        if value and value not in secrets:
            secrets.update(_spellings(value))
    elif type(value) in (int, float) and len(str(value)) >= 4:
        secrets.add(str(value))


def is_secret_number(value: Any) -> bool:
    is_printable = type(value) is float or (type(value) is int and value.bit_length() < 1_000)
    return is_printable and str(value) in (_known.get() or ())


def within(text: str) -> list[str]:
    return [secret for secret in tuple(_known.get() or ()) if secret in text]


def mask(text: str, secrets: list[str] | None = None) -> str:
    for secret in sorted(within(text) if secrets is None else secrets, key=len, reverse=True):
        text = text.replace(secret, MASK)
    return text


def _spellings(secret: str) -> set[str]:
    """The secret as it would stand in a repr, in JSON and in a URL."""
    raw = secret.encode(errors="replace")
    return {
        secret,
        repr(secret)[1:-1],
        repr(secret + '"')[1:-2],  # in a text that has both kinds of quote, repr escapes one
        json.dumps(secret)[1:-1],
        json.dumps(secret, ensure_ascii=False)[1:-1],
        quote(raw),
        quote_plus(raw),
    }
