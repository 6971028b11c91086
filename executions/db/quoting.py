"""Values are sent as PostgreSQL literals, which take their types from the prepared statement.

libpq quotes any text that could need escaping. The rest is too common to be worth that call.
"""

import re
from collections.abc import Callable, Iterable
from datetime import datetime
from typing import Any

from psycopg.abc import Transformer

# Printable ASCII, but for the quote and the backslash.
_is_plain = re.compile(r"[ -&(-\[\]-~]*").fullmatch


def _text(value: str) -> bytes | None:
    return b"'%b'" % value.encode() if _is_plain(value) else None


def _ids(value: list[Any]) -> bytes | None:
    is_ids = set(map(type, value)) == {int}
    return b"'{%b}'" % ",".join(map(str, value)).encode() if is_ids else None


_QUICKLY: dict[type, Callable[[Any], bytes | None]] = {
    type(None): lambda _: b"NULL",
    bool: lambda value: b"true" if value else b"false",
    int: b"%d".__mod__,
    datetime: lambda value: b"'%b'" % value.isoformat().encode(),
    str: _text,
    list: _ids,
}


def literals(values: Iterable[Any], transformer: Transformer) -> bytes:
    """With commas between."""
    slowly = transformer.as_literal
    return b",".join([_QUICKLY.get(type(one), slowly)(one) or slowly(one) for one in values])
