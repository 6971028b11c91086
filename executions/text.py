"""These functions fit text to plain columns, which cannot hold NUL or half a surrogate pair."""

import re

from executions.errors import InvalidInput

NAME_LENGTH = 255

_UNSTORABLE = re.compile("[\x00\ud800-\udfff]")


def storable(text: str, limit: int | None = None) -> str:
    """Show NUL as U+2400 and a lone surrogate as U+FFFD, and cut to `limit` characters."""
    if limit is not None and len(text) > limit:
        text = text[: limit - 1] + "…"
    return _UNSTORABLE.sub(lambda found: "\u2400" if found[0] == "\x00" else "\ufffd", text)


def checked_name(name: object, what: str) -> str:
    """Names are looked up, so one that cannot be stored as it is gets refused, not changed."""
    if not isinstance(name, str) or not name:
        problem = "must be a non-empty string"
    elif len(name) > NAME_LENGTH:
        problem = f"must be at most {NAME_LENGTH} characters"
    elif _UNSTORABLE.search(name):
        problem = "must not contain NUL or a lone surrogate"
    else:
        return name
    raise InvalidInput(f"{what} {problem}", {what: problem})
