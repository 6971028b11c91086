"""The steps that start other executions, wait for them and act on them."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from datetime import datetime
from typing import TYPE_CHECKING, Any

from executions import db, values
from executions.errors import AttuneError
from executions.lifecycle import outcomes, waiting
from executions.lifecycle.creation import Origin
from executions.lifecycle.ending import Failure
from executions.lifecycle.outcomes import Outcome
from executions.lifecycle.waiting import Wait
from workflows.code import builtin, child_results, map_items
from workflows.code.child_results import Shape
from workflows.context.base import Launch
from workflows.engine import results, starting
from workflows.engine.history import Record
from workflows.errors import WaitTimeout

if TYPE_CHECKING:
    from workflows.code.frame import Frame


def start(frame: Frame, launch: Launch) -> list[int]:
    def finish(record: Record) -> Record:
        starts = launch.prepare()

        def create() -> Record:
            [child] = starting.create(starts, Origin(frame.claim.id, record.step_id))
            return record.succeeded(values.dump(child.id))

        return frame.run.transact(create)

    return [builtin.call(frame, "start", launch.ref, launch.arguments, finish)]


def call(frame: Frame, launch: Launch) -> Any:
    """Start children and wait for them, as one step."""
    run, claim = frame.run, frame.claim
    arguments = launch.arguments
    if launch.is_map:
        arguments = map_items.to_record(arguments, run.history.get(run.counter + 1))

    def spawn(record: Record) -> Record:
        starts = launch.prepare()
        origin = Origin(claim.id, record.step_id, awaited=True, limit=launch.limit)

        def create() -> Record:
            created = starting.create(starts, origin)
            child = created[0].id if len(created) == 1 else None
            marks = {} if arguments is launch.arguments else {map_items.DIGESTED: True}
            return record.having(count=len(created), child=child, **marks).open_as("waiting")

        return run.transact(create)

    def finish(record: Record) -> Record:
        if "count" not in record.state:
            record = spawn(record)
        count, child = record.state["count"], record.state["child"]
        if launch.has_key:  # the key may name an execution that is not a child
            return _await_any(frame, record, [child], None, launch.shape, False)
        wait = Wait.child(child, launch.ref) if child else Wait.children(count)
        while True:
            found = db.read(lambda: outcomes.of_batch(claim.id, record.step_id))
            if found is None:
                run.park(record, wait)
                continue
            with suppress(outcomes.Reopened):
                return _conclude(frame, record, found, launch.shape, launch.return_exceptions)

    kind = "map" if launch.is_map else "call"
    return builtin.call(frame, kind, launch.ref, arguments, finish)


def wait(frame: Frame, ids: list[int], timeout: float | None, return_exceptions: bool) -> list[Any]:
    def shape(found: list[Any]) -> Any:
        return found[0] if len(ids) == 1 else found

    def finish(record: Record) -> Record:
        record, until = builtin.with_deadline(record, timeout)
        return _await_any(frame, record, ids, until, shape, return_exceptions)

    name = "result" if len(ids) == 1 else "gather"
    found = builtin.call(frame, "wait", name, {"ids": ids}, finish)
    return [found] if len(ids) == 1 else list(found)


def operate(frame: Frame, name: str, arguments: dict[str, Any], work: Callable[[str], Any]) -> Any:
    def finish(record: Record) -> Record:
        done = frame.run.transact(lambda: record.succeeded(values.dump(work(frame.claim.actor))))
        frame.claim.look()  # it may have stopped itself, or an ancestor
        return done

    return builtin.call(frame, "operation", name, arguments, finish)


def _await_any(
    frame: Frame,
    record: Record,
    ids: list[int],
    until: datetime | None,
    shape: Shape,
    return_exceptions: bool,
) -> Record:
    """Wait for executions, whether or not they are this one's children."""
    claim, distinct = frame.claim, list(set(ids))
    while True:
        found = db.read(lambda: outcomes.of(distinct))
        # Asked before `watch` locks their trees: one that is live then will end later than this.
        is_over = builtin.has_passed(until)
        if len(found) == len(distinct):
            if until and is_over and (late := db.read(lambda: outcomes.late(distinct, until))):
                raise _overdue(late)
            with suppress(outcomes.Reopened):
                ordered = [found[one] for one in ids]
                return _conclude(frame, record, ordered, shape, return_exceptions)
        elif live := claim.write(lambda: waiting.watch(claim.id, distinct)):
            if is_over:
                claim.write(lambda: waiting.watch(claim.id, []))  # or it would seem to wait still
                raise _overdue(live)
            first = min(live)
            wait = Wait.child(first, live[first]) if len(ids) == 1 else Wait.children(len(ids))
            frame.run.park(record, wait, until)


def _overdue(refs: dict[int, str]) -> WaitTimeout:
    first = min(refs)
    return WaitTimeout(f"{refs[first]} #{first} did not end in time")


def _conclude(
    frame: Frame, record: Record, found: list[Outcome], shape: Shape, return_exceptions: bool
) -> Record:
    failed, whole = results.first_failed(found), None
    try:
        if failed and not return_exceptions:
            raise results.failure(failed)
        stored, whole = child_results.dump(frame.claim.id, found, shape)
        done = record.succeeded(stored)
    except AttuneError as error:
        cause_id = failed.cause_id if failed and not return_exceptions else None
        done = record.failed(Failure.of(error.with_traceback(None), cause_id=cause_id))

    def notice() -> Record:
        outcomes.notice(frame.claim.id, record.step_id, found)
        return done

    committed = frame.run.commit(done) if failed is None else frame.run.transact(notice)
    return committed._replace(stored_result=whole)
