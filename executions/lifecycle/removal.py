"""These functions delete executions, and the artifacts that nothing refers to any more.

The caller holds the locks of the trees.
"""

import re
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from django.db.models import F, ForeignObjectRel, QuerySet, TextField

from executions import db
from executions.db.querysets import Among
from executions.db.sql import chunks
from executions.lifecycle import waiting
from executions.models import Artifact, ArtifactUse, Event, Execution, TreeSize, with_ids

#: Executions in one round of Django's cascade.
AT_ONCE = 2_000

#: It also matches an address inside other JSON, whose quotes are escaped.
_ADDRESS = re.compile(r"artifact\W+v\W+([0-9a-f]{64})")


def delete(executions: QuerySet[Execution]) -> int:
    """Delete these, which include their own descendants, and say how many they were."""
    # With the rows locked, a step that is still in flight is recorded before this or not at all.
    ids = list(executions.select_for_update().order_by("-id").values_list("id", flat=True))
    for chunk in chunks(ids, AT_ONCE):  # children first, so that no cascade recurses
        with_ids(list(chunk)).only("id").delete()
    return len(ids)


def delete_subtrees(root_id: int, top_ids: list[int]) -> None:
    """Delete these executions and their descendants from a tree that stays."""
    ids = with_descendants(top_ids)
    waiting.wake_watchers(ids)
    count = delete(with_ids(ids))
    TreeSize.objects.filter(root=root_id).update(descendants=F("descendants") - count)


def with_descendants(top_ids: list[int]) -> list[int]:
    ids, level = [], top_ids
    while level:
        ids += level
        children = Execution.objects.filter(Among("parent_id", level))
        level = list(children.values_list("id", flat=True))
    return ids


def artifacts_in(rows: QuerySet[Any]) -> set[str]:
    """The digests of the artifacts that these rows refer to."""
    found: set[str] = set()
    for field in rows.model._meta.concrete_fields:
        if type(field) is TextField:
            texts = rows.filter(**{f"{field.name}__contains": "artifact"}).order_by()
            for text in texts.values_list(field.name, flat=True):
                found.update(_ADDRESS.findall(text))
    return found


def artifacts_of(executions: QuerySet[Execution]) -> set[str]:
    """The digests of those that these executions refer to, in their own rows or any others."""
    return set().union(*map(artifacts_in, _rows_of(executions)))


def release_artifacts(root_id: int) -> None:
    """Give up a tree's use of the artifacts that none of its rows refers to."""
    uses, members = ArtifactUse.objects.filter(root=root_id), Execution.objects.filter(root=root_id)
    if unused := set(uses.values_list("artifact", flat=True)) - artifacts_of(members):
        _lock(unused)
        # A step commits without the tree's lock, so one may have taken an artifact up meanwhile.
        for chunk in chunks(sorted(unused - artifacts_of(members)), 500):
            uses.filter(artifact__in=chunk).delete()
            drop_unused_artifacts(chunk)


def drop_unused_artifacts(digests: Sequence[str]) -> list[int]:
    """Delete those among these that no tree uses, and return their sizes."""
    _lock(digests)
    unused = Artifact.objects.filter(sha256__in=digests, uses=None)
    sizes = list(unused.values_list("size", flat=True))
    unused.only("sha256").delete()
    return sizes


def _lock(digests: Iterable[str]) -> None:
    for sha256 in sorted(digests):
        db.lock_name(f"artifact {sha256}")


def _rows_of(executions: QuerySet[Execution]) -> Iterator[QuerySet[Any]]:
    """Yield the executions, and their rows in each of our tables that may hold values."""
    yield executions
    for relation in Execution._meta.get_fields(include_hidden=True):
        if isinstance(relation, ForeignObjectRel) and relation.field.name == "execution":
            model: Any = relation.related_model
            if model._meta.app_label.startswith("attune_") and model is not Event:
                yield model._base_manager.filter(execution__in=executions.values("id"))
