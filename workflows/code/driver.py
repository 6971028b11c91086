"""Advances a code workflow by calling its function from the top."""

from executions.lifecycle.ending import Failure
from executions.models import Execution
from workflows.code import asyncio_timeouts, rewinding
from workflows.code.context import WorkflowContext
from workflows.code.frames import Frame
from workflows.code.replay import outcomes
from workflows.code.replay.determinism import Mismatch
from workflows.code.run import Run
from workflows.context import active, threads
from workflows.definitions.retries import is_worth_retrying
from workflows.engine.claim import Claim
from workflows.engine.drivers import Driver
from workflows.engine.kinds import ResumeRequest, Rewind


class CodeDriver(Driver):
    name = "code"
    takes_signals = True

    def advance(self, claim: Claim) -> None:
        threads.watch(_current_workflow)
        asyncio_timeouts.watch()
        run = claim.recorder = Run(claim)
        body = Frame(claim)
        result = error = None
        try:
            result = WorkflowContext(run, body).run_definition()
            body.check_returned()
            run.cursor.check_exhausted()
        except BaseException as raised:
            if claim.host.is_interruption(raised):
                raise
            error = raised
        body.is_closed = True
        run.finish()
        if (fatal := claim.fatal) is not None:
            fatal = fatal.explain(claim.id) if isinstance(fatal, Mismatch) else fatal
            claim.fail(Failure.of(fatal), retryable=False)
        elif claim.unwinding:
            return
        elif error is not None:
            claim.fail(outcomes.failure_of(error, None), retryable=is_worth_retrying(error))
        else:
            claim.complete(result)

    def rewind(self, execution: Execution, request: ResumeRequest) -> Rewind:
        return rewinding.plan(execution, request)


def _current_workflow() -> WorkflowContext | None:
    context = active.active_context()
    return context if isinstance(context, WorkflowContext) else None
