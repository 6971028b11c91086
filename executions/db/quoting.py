"""Values are sent as PostgreSQL literals, which take their types from the prepared statement.

Common values that need no escaping are quoted here, which is faster. psycopg quotes the rest.
"""

import re
from collections.abc import Callable, Iterable
from datetime import datetime
from typing import Any

from psycopg.abc import Transformer

# Printable ASCII, but for the quote and the backslash.
_is_plain = re.compile(r"[ -&(-\[\]-~]*").fullmatch
# The same without the double quote, for the items of an array.
_is_name = re.compile(r"[ !#-&(-\[\]-~]*").fullmatch


def _text(value: str) -> bytes | None:
    return b"'%b'" % value.encode() if _is_plain(value) else None


def _array(value: list[Any]) -> bytes | None:
    kinds = set(map(type, value))
    if kinds <= {int}:
        return b"'{%b}'" % ",".join(map(str, value)).encode()
    if kinds == {str} and _is_name("".join(value)):
        return b"'{\"%b\"}'" % '","'.join(value).encode()
    return None


_QUICKLY: dict[type, Callable[[Any], bytes | None]] = {
    bool: {True: b"true", False: b"false"}.__getitem__,
    int: b"%d".__mod__,
    datetime: lambda value: b"'%b'" % value.isoformat().encode(),
    str: _text,
    list: _array,
}


def literals(values: Iterable[Any], transformer: Transformer) -> bytes:
    """The values as SQL literals, separated by commas."""
    slowly = transformer.as_literal
    quickly = _QUICKLY.get
    return b",".join(
        [
            b"NULL" if one is None else quickly(type(one), slowly)(one) or slowly(one)
            for one in values
        ]
    )
