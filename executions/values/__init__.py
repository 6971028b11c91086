"""Values are stored as tagged JSON and come back as they went in.

What JSON holds exactly is written as itself. Anything else is `{"$": tag, "v": ...}`, and so is
a dict that has a `"$"` key of its own.
"""

from executions.values.secrets import Hidden
from executions.values.storage import (
    any_large,
    artifact_size,
    content,
    dump,
    dump_call,
    dump_error,
    dump_result,
    dump_with_fingerprint,
    is_large,
    join,
    keep,
    load,
    may_query,
    plain,
    show,
    split,
)
from executions.values.types.registered import register_type

__all__ = [
    "Hidden",
    "any_large",
    "artifact_size",
    "content",
    "dump",
    "dump_call",
    "dump_error",
    "dump_result",
    "dump_with_fingerprint",
    "is_large",
    "join",
    "keep",
    "load",
    "may_query",
    "plain",
    "register_type",
    "show",
    "split",
]
