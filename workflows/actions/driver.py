from functools import partial
from itertools import count

from executions import values
from executions.errors import InvalidInput
from executions.models import Execution
from workflows.drivers import Driver, ResumeRequest, Rewind
from workflows.runtime.caller import ClaimCaller
from workflows.runtime.claim import Claim


class ActionDriver(Driver):
    def advance(self, claim: Claim) -> None:
        if claim.row.stored_result is not None:
            # It finished after it was stopped, or an operator supplied the result.
            claim.complete(values.load(claim.row.stored_result), keep_if_stopped=True)
            return
        caller = ClaimCaller(claim)
        for mishaps in count():
            claim.check_afresh()
            try:
                result = caller.run_definition()
            except Exception as error:
                if claim.unwinding or claim.is_interrupted():
                    return
                if not caller.recovers_from(error, mishaps):
                    raise
            else:
                if not claim.unwinding:
                    claim.complete(result, keep_if_stopped=True)
                return

    def rewind(self, execution: Execution, request: ResumeRequest) -> Rewind:
        if request.from_step is not None:
            problem = f"{execution} is an action, which has no steps"
            raise InvalidInput(problem, {"from_step": problem})
        if request.result is None:
            return Rewind(["the action"])
        return Rewind(apply=partial(_supply, execution, request.result))


def _supply(execution: Execution, result: str) -> None:
    stored = values.keep(result, execution.root_id)
    Execution.objects.filter(id=execution.id).update(stored_result=stored)
