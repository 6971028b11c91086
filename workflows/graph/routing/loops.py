"""These functions track which iteration of each loop a branch belongs to."""

from workflows.graph.routing.topology import Topology

#: For each loop's head, a count from 0. A branch keeps the counts of the loops that it has left,
#: so that a task beside a loop runs for each iteration that leads to it.
Iteration = dict[str, int]


def agree(one: Iteration, other: Iteration) -> bool:
    return all(other.get(head, count) == count for head, count in one.items())


def onward(topology: Topology, iteration: Iteration, source: str, target: str) -> Iteration:
    """The iteration in which a transition arrives."""
    if topology.goes_back(source, target):
        outside = {
            head: count for head, count in iteration.items() if target not in topology.loops[head]
        }
        return outside | {target: iteration[target] + 1}
    return dict.fromkeys(topology.loops[target], 0) | iteration


def can_arrive(
    topology: Topology, source: str, iteration: Iteration, target: str, wanted: Iteration
) -> bool:
    """Whether a branch that is at `source` in `iteration` may yet reach `target` in `wanted`."""
    if back := is_return(target, wanted):
        wanted = wanted | {target: wanted[target] - 1}
    return agree(iteration, wanted) and source in topology.upstream(
        target, back=back, within=wanted
    )


def is_return(task: str, iteration: Iteration) -> bool:
    """Whether this is a loop's head in an iteration after the first."""
    return iteration.get(task, 0) > 0
