"""The action driver calls an action's function and stores its result or error."""

from dataclasses import dataclass
from functools import partial
from itertools import count
from typing import Any

from executions import values
from executions.errors import InvalidInput
from executions.lifecycle.ending import Failure
from executions.models import Execution
from workflows.context.execution import ExecutionContext
from workflows.definitions.retries import is_worth_retrying
from workflows.engine.claim import Claim, Stop
from workflows.engine.drivers import Driver
from workflows.engine.kinds import ResumeRequest, Rewind


@dataclass(frozen=True)
class Raised:
    """An action's error. If it was paused meanwhile, this is kept as its result until a resume."""

    error: BaseException


class ActionDriver(Driver):
    name = "action"
    has_steps = False

    def advance(self, claim: Claim) -> None:
        # There is one already if it ended after it was stopped, or an operator supplied it.
        stored = claim.row.stored_result
        outcome = _call(claim) if stored is None else values.load(stored)
        if claim.unwinding:
            return
        if not isinstance(outcome, Raised):
            claim.complete(outcome, keep_if_stopped=True)
            return
        try:
            claim.fail(Failure.of(outcome.error), retryable=is_worth_retrying(outcome.error))
        except Stop:
            if not claim.is_interrupted():
                claim.keep(values.dump(outcome))

    def rewind(self, execution: Execution, request: ResumeRequest) -> Rewind:
        if request.from_step is not None:
            problem = f"{execution} is an action, which has no steps"
            raise InvalidInput(problem, {"from_step": problem})
        if request.result is None:
            return Rewind(["the action"])
        return Rewind(apply=partial(_supply, execution, request.result))


def _call(claim: Claim) -> Any:
    active_context = ExecutionContext(claim)
    for database_failures in count():
        claim.check_afresh()
        try:
            return active_context.run_definition()
        except Exception as error:
            if claim.unwinding or claim.is_interrupted():
                claim.stop()  # it gave up as it was asked to, which is no failure
            if not active_context.recovers_from(error, database_failures):
                return Raised(error)


def _supply(execution: Execution, result: str) -> None:
    stored = values.keep(result, execution.root_id)
    Execution.objects.filter(id=execution.id).update(stored_result=stored)
