"""A question with an assignee takes its answer only from a member of that Django group.

The rule binds people who have signed in. Code and the command line have the database itself.
"""

from collections.abc import Iterable
from functools import cached_property
from typing import Any, Self

from django.db.models import Q, TextField
from django.db.models.functions import Cast

from executions import values
from executions.db.querysets import Among
from executions.models import Execution
from workflows.errors import NotAssignee
from workflows.models import WorkflowStep
from workflows.models.step import StepQuerySet

#: The key under which a step's state, and a wait's details, list whom they ask.
KEY = "assignees"
#: A graph's question names its assignee before it is asked.
_ASK = "core.ask"

#: The names of someone's groups, or None for someone who may answer anything.
Groups = tuple[str, ...] | None


class Person(str):
    """The name of a signed-in user, as an operation's `actor`."""

    _user: Any

    def __new__(cls, user: Any) -> Self:
        person = super().__new__(cls, user.get_username())
        person._user = user
        return person

    @cached_property
    def groups(self) -> Groups:
        if getattr(self._user, "is_superuser", False):
            return None
        if not hasattr(self._user, "groups"):
            return ()
        return tuple(sorted(self._user.groups.values_list("name", flat=True)))


def groups_of(actor: str) -> Groups:
    return actor.groups if isinstance(actor, Person) else None


def admits(assignee: str | None, groups: Iterable[str] | None) -> bool:
    return assignee is None or groups is None or assignee in groups


def check(assignee: str | None, groups: Iterable[str] | None, who: str, what: str) -> None:
    if not admits(assignee, groups):
        raise NotAssignee(f"only the group {assignee} may {what}, and {who} is not in it")


def check_supply(execution: Execution, step_id: int, actor: str) -> None:
    """Refuse a result for a step that asked another group, by itself or through its children."""
    if (groups := groups_of(actor)) is None:
        return
    step = WorkflowStep.objects.get(execution=execution, step_id=step_id)
    ids = [step_id, *step.get_descendants().values_list("step_id", flat=True)]
    what = f"answer what step {step_id} ({step.name}) of {execution} asks"
    for assignee in sorted(_asked_in(execution, ids)):
        check(assignee, groups, actor, what)


def check_fork(execution: Execution, from_step: int, actor: str) -> None:
    """Refuse to copy another group's answer into a run with other parameters."""
    if (groups := groups_of(actor)) is None:
        return
    earlier = WorkflowStep.objects.filter(execution=execution, step_id__lt=from_step)
    what = f"carry its answer in {execution} over to other parameters"
    for assignee in sorted(_asked_in(execution, list(earlier.values_list("step_id", flat=True)))):
        check(assignee, groups, actor, what)


def _asked_in(execution: Execution, step_ids: list[int]) -> set[str]:
    steps = WorkflowStep.objects.get_queryset()
    own = steps.filter(Among("step_id", step_ids), execution=execution)
    children = _children_of(execution, own, step_ids)
    # One range serves any number of children, at the price of their siblings' rows.
    below = Execution.objects.filter(root=execution.root_id, superseded=0).below(execution)
    asking = {
        execution_id: set(state[KEY])
        for execution_id, state in _assigned(steps.filter(execution__in=below))
    }
    for one in below.filter(action_ref=_ASK, stored_parameters__contains='"assignee"'):
        asking.setdefault(one.id, set()).add(one.parameters.get("assignee"))
    found = {name for _, state in _assigned(own) for name in state[KEY]}
    for one in Execution.objects.without_values().filter(Among("id", list(asking))):
        if asking[one.id] - found and (
            one.id in children or children.intersection(up.id for up in _above(one))
        ):
            found |= asking[one.id]
    return {name for name in found if isinstance(name, str)}


def _above(execution: Execution) -> Iterable[Execution]:
    return execution.get_ancestors().only("id")


def _children_of(execution: Execution, steps: StepQuerySet, step_ids: list[int]) -> set[int]:
    """Those whose results these steps take."""
    taken = Q(Among("parent_step_id", step_ids), awaited=True)
    taken |= Q(Among("noticed_step_id", step_ids))
    for stored in steps.filter(kind="wait").values_list("stored_arguments", flat=True):
        taken |= Q(Among("id", values.load(stored)["ids"]))
    if steps.filter(kind="race").exists():
        taken |= Q(awaited=False)
    children = Execution.objects.filter(taken, parent=execution, superseded=0)
    return set(children.values_list("id", flat=True))


def _assigned(steps: StepQuerySet) -> Iterable[tuple[int, dict[str, Any]]]:
    asking = steps.filter(kind__in=("receive", "race")).alias(text=Cast("state", TextField()))
    return asking.filter(text__contains=f'"{KEY}":').values_list("execution", "state")
