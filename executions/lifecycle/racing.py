"""An execution that races others is woken by the first of them to end.

Its `Waiter` rows carry the key of that wait. So they wake it from no other wait, and other waits
leave them alone. An ending marks its row, and the waiter then reads only what is new.
"""

from collections.abc import Collection
from datetime import datetime

from django.db.models import QuerySet

from executions.db.querysets import Among
from executions.lifecycle import waiting
from executions.models import Waiter, with_ids


def wait_key(step_id: int) -> str:
    return f"race:{step_id}"


def end_times(ids: Collection[int]) -> dict[int, datetime]:
    """When each ended, for those that have."""
    rows = with_ids(list(ids)).values_list("id", "ended_at") if ids else ()
    return {execution_id: at for execution_id, at in rows if at is not None}


def watch(waiter_id: int, key: str, target_ids: Collection[int]) -> dict[int, datetime]:
    """Watch these targets afresh, and return the `end_times` of those that have ended.

    Any other target will end later than those.
    """
    unwatch(waiter_id, key)
    waiting.lock_targets(waiter_id, list(target_ids))
    ended = end_times(target_ids)
    Waiter.objects.bulk_create(
        Waiter(waiter_id=waiter_id, target_id=target, wait_key=key, has_ended=target in ended)
        for target in target_ids
    )
    return ended


def news(waiter_id: int, key: str) -> dict[int, datetime] | None:
    """The `end_times` of the watched. None if one was resumed or deleted, so `watch` again."""
    marked = list(_marked(waiter_id, key).values_list("target", flat=True))
    if not marked:
        return {} if _rows(waiter_id, key).exists() else None
    ended = end_times(marked)
    return ended if len(ended) == len(marked) else None


def unwatch(waiter_id: int, key: str) -> None:
    _rows(waiter_id, key).delete()


def unwatch_ended(waiter_id: int, key: str, target_ids: list[int]) -> None:
    _marked(waiter_id, key).filter(Among("target_id", target_ids)).delete()


def _rows(waiter_id: int, key: str) -> QuerySet[Waiter]:
    return Waiter.objects.filter(waiter=waiter_id, wait_key=key)


def _marked(waiter_id: int, key: str) -> QuerySet[Waiter]:
    # For `True` Django writes the bare column, which SQLite does not look up in an index.
    return _rows(waiter_id, key).filter(has_ended__in=[True])
