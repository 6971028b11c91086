"""Executions are created as roots, or as one batch of children."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Any, NamedTuple

from executions import clock, ledger, notifier, paths, values
from executions.conf import conf
from executions.db.statements import creation as statements
from executions.errors import KeyConflict, LimitExceeded, NotFound, UnstorableValue, WrongState
from executions.fields import to_json_text
from executions.labels import Labels
from executions.lifecycle import labelling, numbering
from executions.lifecycle.waiting import Wait
from executions.models import Execution, with_ancestors
from executions.statuses import FINAL, Permit, Status
from executions.text import NAME_LENGTH, storable
from executions.values import comparison


@dataclass(slots=True, kw_only=True)
class Request:
    action_ref: str
    kind: str
    #: From `values.dump`.
    parameters: str
    unconverted: bool = False
    queue: str = "default"
    #: None for the parent's, or 0 at a root.
    priority: int | None = None
    key: str | None = None
    fingerprint: str | None = None
    #: A `Reuse`, which needs a key.
    reuse: str | None = None
    #: It is a root, whoever starts it.
    detached: bool = False
    delay: float | datetime | None = None
    timeout: float | None = None
    retry: dict[str, Any] | None = None
    limited: bool = False
    #: None leaves it to a worker to work out.
    limit_key: str | None = None
    cancel_policy: str | None = None
    workflow_task: dict[str, Any] | None = None
    #: The names of the parameters that are labels, with their defaults.
    labelled: Mapping[str, Any] | None = None
    labels: Labels | None = None

    def describe(self) -> labelling.Description:
        return labelling.describe(self.parameters, self.labelled, self.labels)

    def not_before(self, now: datetime) -> datetime | None:
        """When its delay ends, unless it has none left."""
        delay = self.delay or 0
        end = delay if isinstance(delay, datetime) else now + timedelta(seconds=delay)
        return end if end > now else None


@dataclass(frozen=True, slots=True)
class Origin:
    """Who starts a batch. The caller holds the lock of the parent's tree."""

    parent_id: int | None = None
    step_id: int | None = None
    #: Wake the parent when the last of the batch has ended.
    awaited: bool = False
    #: How many of the batch may be under way at once.
    limit: int | None = None
    actor: str = ""
    #: For roots: what middleware has captured.
    captured: dict[str, str] | None = None
    #: The parent has been aborted, and neither that nor a limit may refuse this child.
    is_clean_up: bool = False


class Created(NamedTuple):
    id: int
    #: False if its key named an execution that was already there.
    is_new: bool


class _Parent(NamedTuple):
    root_id: int
    depth: int
    path: bytes
    status: str
    started_by: str
    cancel_policy: str | None
    stopped_by: int | None
    priority: int


def create(requests: Sequence[Request], origin: Origin) -> list[Created]:
    known = [_find_by_key(request) for request in requests]
    fresh = [request for request, found in zip(requests, known, strict=True) if found is None]
    new_ids = iter(insert(fresh, origin) if fresh else ())
    return [Created(found or next(new_ids), found is None) for found in known]


def create_root(
    request: Request, origin: Origin, companion: statements.Companion | None, **parameters: Any
) -> Created | None:
    """The shortcut of `create` for one root, on PostgreSQL. `parameters` are the companion's."""
    if request.reuse or values.is_large(request.parameters):
        return None
    preview, labels = request.describe()
    row = _row(0, 0, request, origin, None, False, preview)
    # The server draws the two ids. Each value that is not sent saves quoting and parsing it.
    given: dict[str, Any] = {}
    empty: list[tuple[str, Any]] = []
    for name, value in zip(row._fields[2:], row[2:], strict=True):
        if value:
            given[name] = value
        elif value is not None:
            empty.append((name, type(value)))
    payload = notifier.payload(notifier.Topic.READY)
    for n, (name, (text, model)) in enumerate(labels.items()):
        parameters |= {f"name{n}": name, f"value{n}": text, f"model{n}": model}
    rows = statements.create_root(tuple(given), tuple(empty), companion, len(labels))(
        **given,
        **parameters,
        notifies=payload is not None,
        channel=notifier.CHANNEL,
        payload=payload,
    )
    if not rows:
        return None
    notifier.publish_here(notifier.Topic.READY, [rows[0][0]])
    return Created(rows[0][0], True)


def _find_by_key(request: Request) -> int | None:
    if request.key is None:
        return None
    # Two starts that race meet at the unique index, and `db.write` runs the loser again.
    for found, fingerprint in statements.WITH_KEY(ref=request.action_ref, key=request.key):
        if fingerprint != request.fingerprint and not _has_parameters(found, request.parameters):
            raise KeyConflict(
                f"the key {request.key!r} already started {request.action_ref} #{found} "
                "with other parameters"
            )
        return int(found)
    return None


def _has_parameters(execution_id: int, parameters: str) -> bool:
    """Compare the parameters themselves, since a changed class also changes a fingerprint."""
    stored = Execution.objects.values_list("stored_parameters", flat=True).get(id=execution_id)
    with suppress(UnstorableValue, ValueError):
        return not comparison.first_difference(comparison.read(stored), values.load(parameters))
    return False


def insert(requests: list[Request], origin: Origin) -> list[int]:
    """As `create`, for a caller that has found their keys free."""
    parent = None if origin.parent_id is None else _adopt(origin.parent_id, len(requests), origin)
    shared = _permits_above(origin.parent_id, requests)
    ids = numbering.for_roots(len(requests)) if parent is None else numbering.fresh(len(requests))
    rows, labels = [], {}
    for index, (new_id, request) in enumerate(zip(ids, requests, strict=True)):
        preview, labels[new_id] = request.describe()
        shares = request.action_ref in shared
        rows.append(_row(new_id, index, request, origin, parent, shares, preview))
    statements.INSERT(rows)
    labelling.save(labels)
    ledger.transitions(ids, origin.actor)
    notifier.publish(notifier.Topic.READY, ids)
    return ids


def _adopt(parent_id: int, count: int, origin: Origin) -> _Parent:
    rows = statements.PARENT(id=parent_id)
    if not rows:
        raise NotFound(f"there is no execution #{parent_id}")
    parent = _Parent(*rows[0])
    if origin.is_clean_up:
        statements.GROW_TREE(root=parent.root_id, count=count)
        return parent._replace(stopped_by=None)
    if parent.status in FINAL:
        raise WrongState(f"#{parent_id} has ended ({parent.status}), so it takes no children")
    if parent.stopped_by and parent.status != Status.PAUSED:
        raise WrongState(f"#{parent_id} is finishing after a cancel, so it takes no children")
    limits = conf()
    if parent.depth >= limits.MAX_DEPTH:
        raise LimitExceeded(f"a tree may be at most {limits.MAX_DEPTH:,} deep (MAX_DEPTH)")
    [(descendants,)] = statements.GROW_TREE(root=parent.root_id, count=count)
    check_tree_size(descendants)
    return parent


def check_tree_size(descendants: int) -> None:
    if descendants >= (limit := conf().MAX_TREE_SIZE):
        raise LimitExceeded(f"a tree may hold at most {limit:,} executions (MAX_TREE_SIZE)")


def _permits_above(parent_id: int | None, requests: list[Request]) -> set[str]:
    """The refs of the ancestors. A worker works out which of their permits a child shares."""
    if parent_id is None or not any(request.limited for request in requests):
        return set()
    lineage = with_ancestors(parent_id)
    return set(lineage.values_list("action_ref", flat=True))


def _row(
    new_id: int,
    index: int,
    request: Request,
    origin: Origin,
    parent: _Parent | None,
    shares: bool,
    preview: str,
) -> statements.NewExecution:
    now = clock.now()
    root_id = parent.root_id if parent else new_id
    held = origin.limit is not None and index >= origin.limit
    not_before = request.not_before(now)
    # One with a delay joins the line when that is over.
    in_line = request.limited and not not_before
    paused = parent is not None and parent.status == Status.PAUSED
    wait = Wait.until(not_before) if not_before and not paused else None
    status = Status.PAUSED if paused else Status.WAITING if wait else Status.REQUESTED
    parent_id = origin.parent_id
    inherited = parent.priority if parent else 0
    return statements.NewExecution(
        id=new_id,
        root_id=root_id,
        parent_id=parent_id,
        depth=parent.depth + 1 if parent else 0,
        path=paths.of_children(parent.path, parent_id) if parent and parent_id else b"",
        parent_step_id=origin.step_id,
        awaited=origin.awaited,
        batch_limit=origin.limit,
        held=held,
        action_ref=request.action_ref,
        kind=str(request.kind),
        status=status.value,
        queue=request.queue,
        priority=inherited if request.priority is None else int(request.priority),
        key=request.key,
        fingerprint=request.fingerprint,
        uid=numbering.uid(),
        started_by=parent.started_by if parent else storable(origin.actor, NAME_LENGTH),
        workflow_task=to_json_text(request.workflow_task),
        wait_reason=wait.reason if wait else None,
        wait_key=wait.key if wait else None,
        wait_details=to_json_text(wait and wait.details),
        wake_at=None if paused or held or in_line else not_before or now,
        not_before=not_before,
        limited=request.limited,
        place=Permit.NEEDED.value if in_line else None,
        limit_key=None if shares else request.limit_key,
        timeout=request.timeout,
        retry=to_json_text(request.retry),
        cancel_policy=(parent.cancel_policy if parent else None) or request.cancel_policy,
        stopped_by=parent.stopped_by if parent else None,
        created_at=now,
        unconverted=request.unconverted,
        captured=to_json_text(origin.captured or None),
        preview=preview,
        stored_parameters=values.keep(request.parameters, root_id),
    )
