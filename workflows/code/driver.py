from executions.lifecycle.ending import Failure
from executions.models import Execution
from workflows.code import asyncio_timeouts, replay, rewinding
from workflows.code.determinism import Mismatch
from workflows.code.frame import Frame
from workflows.code.run import Run
from workflows.context import active, threads
from workflows.definitions.retries import is_worth_retrying
from workflows.engine.claim import Claim
from workflows.engine.drivers import Driver
from workflows.engine.resume.rewinds import ResumeRequest, Rewind


class CodeDriver(Driver):
    def advance(self, claim: Claim) -> None:
        threads.watch(_current_frame)
        asyncio_timeouts.watch(_current_frame)
        run = Run(claim)
        claim.on_flush = run.flush
        body = Frame(run)
        result = error = None
        try:
            result = body.run_definition()
            body.check_returned()
            if run.history:
                run.abort(Mismatch(min(run.history), None))
        except BaseException as raised:
            if claim.host.is_interruption(raised):
                raise
            error = raised
        body.closed = True
        run.close()
        if run.fatal:
            fatal = run.fatal.explain(claim.id) if isinstance(run.fatal, Mismatch) else run.fatal
            claim.fail(Failure.of(fatal), retryable=False)
        elif claim.unwinding:
            return
        elif error is not None:
            claim.fail(replay.failure_of(error, None), retryable=is_worth_retrying(error))
        else:
            claim.complete(result)

    def rewind(self, execution: Execution, request: ResumeRequest) -> Rewind:
        return rewinding.plan(execution, request)


def _current_frame() -> Frame | None:
    context = active.active_context()
    return context if isinstance(context, Frame) else None
