"""The steps that wait for a time or a signal, and the marker of `patched`."""

from __future__ import annotations

from datetime import datetime
from functools import partial
from typing import TYPE_CHECKING, Any

from executions import ledger, values
from executions.errors import InvalidInput
from executions.lifecycle.ending import Failure
from executions.lifecycle.waiting import Wait
from executions.models import Event
from executions.values import secrets
from workflows.code import builtin
from workflows.engine import signals
from workflows.engine.history import Record
from workflows.errors import WaitTimeout

if TYPE_CHECKING:
    from workflows.authoring.waits import Question
    from workflows.code.frame import Frame


def sleep(frame: Frame, wait: float | datetime) -> None:
    def finish(record: Record) -> Record:
        record, until = builtin.with_deadline(record, wait)
        while until and not builtin.has_passed(until):
            frame.run.park(record, Wait.until(until), until)
        return frame.run.commit(record.succeeded("null"))

    # The recorded end stands, so a duration that differs on replay can do no harm.
    arguments = {"until" if isinstance(wait, datetime) else "seconds": wait}
    builtin.call(frame, "sleep", "sleep", arguments, finish, checked=False)


def receive(frame: Frame, question: Question) -> Any:
    run, name = frame.run, question.name

    def finish(record: Record) -> Record:
        record, until = builtin.with_deadline(record, question.timeout)
        while True:
            if signal := signals.next_for(run.claim.id, name, until):
                record = _take(frame, record, question, signal)
            elif builtin.has_passed(until):
                record = _time_out(frame, record, question, until)
            else:
                run.park(record, _wait(question, record, until), until)
            if record.is_finished:
                return record

    arguments = {} if question.prompt is None else {"prompt": question.prompt}
    return builtin.call(frame, "receive", name, arguments, finish, checked=False)


def patched(frame: Frame, label: str) -> bool:
    run = frame.run
    with run.lock:
        frame.check()
        recorded = run.history.get(run.counter + 1)
        marker = ("patch", label, frame.step_id)
        if recorded and (recorded.kind, recorded.name, recorded.parent_step_id) != marker:
            return False
        record = run.enter(frame, "patch", label, {})
        if not record.is_finished:
            run.defer(record.succeeded("true"))
        return True


def _take(frame: Frame, record: Record, question: Question, signal: signals.Queued) -> Record:
    """Finish the step with a signal, or reject the signal for not fitting the schema."""
    claim, rejection = frame.claim, None
    try:
        payload = question.accept(values.load(signal.stored_payload))
        stored = values.dump(payload, f"the payload of {question.name}")
        record = record.having(sent_by=signal.sent_by).succeeded(stored)
    except InvalidInput as error:
        rejection = f"A signal was rejected: {error}"

    def take() -> Record:
        signals.take(signal, record.step_id)
        if question.shape is not None and record.stored_result:
            # If it was sent before the question was asked, its secrets were not known as such.
            signals.restate(signal, values.keep(record.stored_result, claim.lease.root_id))
        if rejection:
            note = partial(ledger.record, claim.id, claim.lease.root_id, Event.Kind.WARNING)
            note(rejection, step_id=record.step_id, pass_number=record.pass_number)
        return record

    return frame.run.transact(take, tree=False)


def _time_out(frame: Frame, record: Record, question: Question, until: datetime | None) -> Record:
    """Fail the step, unless a signal that was sent in time has been committed meanwhile."""
    error = WaitTimeout(f"no signal {question.name!r} came within {question.timeout or 0:g} s")

    def decide() -> Record:
        # A sender holds the execution's row from before it reads the clock until it commits, and
        # this transaction holds it now. So no signal that is in time can still be on its way.
        is_answered = signals.next_for(frame.claim.id, question.name, until) is not None
        return record if is_answered else record.failed(Failure.of(error))

    return frame.run.transact(decide, tree=False)


def _wait(question: Question, record: Record, until: datetime | None) -> Wait:
    details = {
        "name": question.name,
        "step_id": record.step_id,
        "prompt": question.prompt and secrets.mask(str(question.prompt)),
        "schema": question.schema,
        "until": until and until.isoformat(),
    }
    reason = "event" if question.prompt is None else "user"
    return Wait(reason, signals.wait_key(question.name), details)
