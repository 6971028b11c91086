"""The router follows the branches of a run and gives its next move."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, Self

from workflows.graph.routing import loops
from workflows.graph.routing.loops import Iteration
from workflows.graph.routing.topology import Topology, reachable

#: The outcomes that a transition can handle. One more, "broken", is a fault of the graph itself.
FAILURES = ("failed", "timed_out", "cancelled")


def is_unhandled(outcome: str, targets: list[str]) -> bool:
    return outcome == "broken" or (outcome in FAILURES and not targets)


class _Stored:
    """Runs in flight keep these in the database, where the key of `iteration` is "lap"."""

    def as_data(self) -> dict[str, Any]:
        return {"lap" if key == "iteration" else key: one for key, one in vars(self).items()}

    @classmethod
    def from_data(cls, data: dict[str, Any]) -> Self:
        return cls(**{"iteration" if key == "lap" else key: one for key, one in data.items()})


@dataclass
class Branch(_Stored):
    """A task in one iteration."""

    task: str
    iteration: Iteration
    #: The step of the parallel task that it is a member of.
    group: int | None = None
    #: The step whose transition came last, and whose result the task's input may read.
    trigger: int | None = None


@dataclass
class Gate(Branch):
    """Gathers the transitions to a task. Once passed, it stays to refuse latecomers."""

    arrived: list[str] = field(default_factory=list)
    passed: bool = False

    @property
    def branch(self) -> Branch:
        return Branch(self.task, dict(self.iteration), self.group, self.trigger)


@dataclass
class Ending(_Stored):
    """How a task's latest run ended."""

    step_id: int
    iteration: Iteration
    outcome: str
    targets: list[str]

    @property
    def is_unhandled(self) -> bool:
        return is_unhandled(self.outcome, self.targets)


@dataclass(frozen=True)
class Begin:
    branch: Branch
    #: For a join that cannot be met, why not.
    refusal: str | None = None


@dataclass(frozen=True)
class Close:
    """Every member of a parallel task has ended."""

    step_id: int


class Router:
    """Where a run stands. It knows nothing of the database or of expressions."""

    def __init__(self, topology: Topology) -> None:
        self.topology = topology
        self.gates = [Gate(name, {}) for name in topology.entries()]
        self.running: dict[int, Branch] = {}
        self.latest: dict[str, Ending] = {}
        #: The steps whose failure nothing has handled.
        self.unhandled: dict[int, Branch] = {}
        self.last_step_id = 0
        #: Counts beginnings and endings, which gives the order to replay them in.
        self.tick = 0

    def as_data(self) -> dict[str, Any]:
        return {
            "gates": [gate.as_data() for gate in self.gates],
            "running": {step_id: one.as_data() for step_id, one in self.running.items()},
            "latest": {name: one.as_data() for name, one in self.latest.items()},
            "unhandled": {step_id: one.as_data() for step_id, one in self.unhandled.items()},
            "last_step_id": self.last_step_id,
            "tick": self.tick,
        }

    @classmethod
    def from_data(cls, topology: Topology, data: dict[str, Any] | None) -> Self:
        router = cls(topology)
        if data:
            router.gates = [Gate.from_data(gate) for gate in data["gates"]]
            router.running = {
                int(key): Branch.from_data(one) for key, one in data["running"].items()
            }
            router.latest = {name: Ending.from_data(one) for name, one in data["latest"].items()}
            router.unhandled = {
                int(key): Branch.from_data(one) for key, one in data["unhandled"].items()
            }
            router.last_step_id, router.tick = data["last_step_id"], data["tick"]
        return router

    def next_move(self) -> Begin | Close | None:
        """None means waiting for a running task or, if there is none, the end of the run."""
        for gate in self.gates:
            if gate.passed:
                continue
            needed = self._needed(gate)
            if needed is not None and len(gate.arrived) >= needed:
                return Begin(gate.branch)
            if not self._can_be_reached(gate):
                return Begin(gate.branch, None if needed is None else _unmet(gate, needed))
        busy = {branch.group for branch in self._live()}
        for step_id, branch in self.running.items():
            if self.topology.tasks[branch.task].action is None and step_id not in busy:
                return Close(step_id)
        return None

    def begin(self, step_id: int, branch: Branch) -> None:
        self.tick += 1
        self.last_step_id = step_id
        self.running[step_id] = branch
        gate = self._gate_for(branch)
        gate.passed = True
        if len(self.topology.sources[branch.task]) < 2:
            self.gates.remove(gate)
        for member in self.topology.entries(branch.task):
            self.gates.append(Gate(member, dict(branch.iteration), step_id, branch.trigger))

    def end(self, step_id: int, outcome: str, targets: list[str]) -> None:
        self.tick += 1
        branch = self.running.pop(step_id)
        ending = self.latest[branch.task] = Ending(step_id, branch.iteration, outcome, targets)
        # A parallel task answers for its members.
        self.gates = [gate for gate in self.gates if gate.group != step_id]
        self.unhandled = {key: one for key, one in self.unhandled.items() if one.group != step_id}
        if ending.is_unhandled:
            self.unhandled[step_id] = branch
        for target in targets:
            iteration = loops.onward(self.topology, branch.iteration, branch.task, target)
            if self.topology.tasks[target].join == "all":
                iteration = {head: iteration[head] for head in self.topology.loops[target]}
            gate = self._gate_for(Branch(target, iteration, branch.group))
            gate.iteration, gate.trigger = gate.iteration | iteration, step_id
            gate.arrived.append(branch.task)
        self._drop_spent_gates()

    def task_lists(self) -> dict[str, list[str]]:
        current = dict.fromkeys(branch.task for branch in self.running.values())
        ahead = self.topology.downstream(branch.task for branch in self._live())
        lists: dict[str, list[str]] = {"completed": [], "failed": [], "skipped": []}
        for name, ending in sorted(self.latest.items(), key=lambda pair: pair[1].step_id):
            if name not in current:
                kind = "failed" if ending.is_unhandled else "completed"
                lists["skipped" if ending.outcome == "skipped" else kind].append(name)
        lists["skipped"] += [
            name for name in self.topology.tasks if name not in self.latest and name not in ahead
        ]
        return {"current": list(current), **lists}

    def _gate_for(self, branch: Branch) -> Gate:
        for gate in self.gates:
            is_same = gate.task == branch.task and gate.group == branch.group
            if is_same and loops.agree(gate.iteration, branch.iteration):
                return gate
        self.gates.append(Gate(branch.task, dict(branch.iteration), branch.group))
        return self.gates[-1]

    def _needed(self, gate: Gate) -> int | None:
        """None for all that can arrive. A loop's head is entered and returned to separately."""
        join = self.topology.tasks[gate.task].join
        return None if join == "all" else min(join, len(self._ways_in(gate)))

    def _ways_in(self, gate: Gate) -> list[str]:
        return self.topology.ways_in(gate.task, back=loops.is_return(gate.task, gate.iteration))

    def _live(self) -> Iterator[Branch]:
        yield from self.running.values()
        yield from (gate for gate in self.gates if not gate.passed)

    def _can_be_reached(self, gate: Gate) -> bool:
        return any(
            branch is not gate
            and branch.group == gate.group
            and loops.can_arrive(
                self.topology, branch.task, branch.iteration, gate.task, gate.iteration
            )
            for branch in self._live()
        )

    def _drop_spent_gates(self) -> None:
        def is_spent(gate: Gate) -> bool:
            if gate.passed:
                return not self._can_be_reached(gate)
            needed = self._needed(gate)
            is_met = needed is not None and len(gate.arrived) >= needed
            return not is_met and not self._can_be_reached(gate) and self._lost_a_branch(gate)

        while spent := next(filter(is_spent, self.gates), None):
            self.gates.remove(spent)

    def _lost_a_branch(self, gate: Gate) -> bool:
        """Whether a missing branch stopped at a failure, whose handler did not come instead."""

        def ending(name: str) -> Ending | None:
            found = self.latest.get(name)
            return found if found and loops.agree(found.iteration, iteration) else None

        def before_unless_it_ran(name: str) -> list[str]:
            return [] if ending(name) else self.topology.ways_in(name, back=False)

        def before_and_led_here(name: str) -> list[str]:
            sources = self.topology.ways_in(name, back=False)
            return [one for one in sources if (found := ending(one)) and name in found.targets]

        iteration = gate.iteration
        if loops.is_return(gate.task, iteration):
            iteration = iteration | {gate.task: iteration[gate.task] - 1}
        missing = [name for name in self._ways_in(gate) if name not in gate.arrived]
        came = reachable(gate.arrived, before_and_led_here)
        return any(
            (found := ending(name)) and found.outcome in (*FAILURES, "broken") and name not in came
            for name in reachable(missing, before_unless_it_ran)
        )


def _unmet(gate: Gate, needed: int) -> str:
    return (
        f"its join needs {needed} transitions, but only {len(gate.arrived)} fired (from "
        f"{', '.join(gate.arrived)}) and no more can; use join: all to wait for those that do"
    )
