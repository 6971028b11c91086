"""A return point is the step that a resume goes back to."""

from executions.errors import InvalidInput
from executions.models import Execution
from workflows.engine.kinds import ResumeRequest
from workflows.errors import ResumeRefused
from workflows.models import WorkflowStep

#: What reruns when there is no step to go back to.
WHERE_IT_STOPPED = "from where it stopped"


def choose(execution: Execution, request: ResumeRequest, noun: str = "step") -> int | None:
    """The one asked for, or else the one that failed. `noun` is the kind's word for a step."""
    step_id = request.from_step or execution.failed_step_id
    if step_id is None:
        if request.result is not None:
            raise ResumeRefused(
                f"{execution} did not end in a step's error; say which {noun} the result is for",
                ("from_step",),
            )
    elif not WorkflowStep.objects.filter(execution=execution, step_id=step_id).exists():
        problem = f"{execution} has no {noun} {step_id}"
        raise InvalidInput(problem, {"from_step": problem})
    return step_id


def with_those_after(label: str, count: int) -> str:
    return f"{label}, and the {count} after it" if count else label
