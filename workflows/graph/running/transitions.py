"""When a task ends, its transitions fire and publish variables."""

from dataclasses import dataclass, field, replace
from typing import Any

from workflows.graph.expressions import templates
from workflows.graph.expressions.data import Budget
from workflows.graph.expressions.scope import Scope
from workflows.graph.model import Task


@dataclass
class Fired:
    targets: list[str] = field(default_factory=list)
    published: dict[str, Any] = field(default_factory=dict)


def follow(task: Task, scope: Scope) -> Fired:
    """Each transition, and each variable, sees what was published before it. Nothing is changed."""
    fired, indexes, budget = Fired(), set[int](), Budget()
    for index, transition in enumerate(task.transitions):
        if indexes.intersection(transition.unless or ()):
            continue
        if transition.when is not None and not templates.holds(transition.when, scope):
            continue
        indexes.add(index)
        for name, template in transition.publish:
            fired.published[name] = templates.render(template, scope, budget)
            scope = replace(scope, published=fired.published)
        fired.targets += [name for name in transition.do if name not in fired.targets]
    return fired
