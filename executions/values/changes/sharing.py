"""Tells a service object that a workflow made for itself from one that all runs share.

A replay makes a new one of the first sort, and must bring it up to date. The second, such as a
client at module level, has moved on, and must be left alone. It gives itself away by turning up
in a second run of a workflow's function.
"""

import weakref
from contextlib import suppress
from typing import Any

_EVERYONE = object()
_users: dict[int, Any] = {}


def is_shared(instance: object, user: object) -> bool:
    """Notes that `user`, which stands for one run of a workflow's function, has the instance."""
    key = id(instance)
    if key not in _users:
        with suppress(TypeError):  # it cannot be referred to weakly
            weakref.finalize(instance, _users.pop, key, None)
            _users[key] = user
    elif _users[key] is not user:
        _users[key] = _EVERYONE
    return _users.get(key) is _EVERYONE
