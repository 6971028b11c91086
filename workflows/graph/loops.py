"""A lap says which pass of each loop a branch belongs to: the loop's head, and a count from 0.

A branch keeps the counts of the loops that it has left, so that a task beside a loop runs for
each pass that leads to it.
"""

from workflows.graph.shape import Shape

Lap = dict[str, int]


def agree(one: Lap, other: Lap) -> bool:
    return all(other.get(head, count) == count for head, count in one.items())


def onward(shape: Shape, lap: Lap, source: str, target: str) -> Lap:
    """The lap in which a transition arrives."""
    if shape.goes_back(source, target):
        outside = {head: count for head, count in lap.items() if target not in shape.loops[head]}
        return outside | {target: lap[target] + 1}
    return dict.fromkeys(shape.loops[target], 0) | lap


def can_arrive(shape: Shape, source: str, lap: Lap, target: str, wanted: Lap) -> bool:
    """Whether a branch that is at `source` in `lap` may yet reach `target` in the lap `wanted`."""
    if back := is_return(target, wanted):
        wanted = wanted | {target: wanted[target] - 1}
    return agree(lap, wanted) and source in shape.upstream(target, back=back, within=wanted)


def is_return(task: str, lap: Lap) -> bool:
    """Whether this is a loop's head in a pass after the first."""
    return lap.get(task, 0) > 0
