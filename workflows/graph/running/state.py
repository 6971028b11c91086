"""The state is one run of a graph as the database has it."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

from django.db.models import QuerySet

from executions import db, values
from executions.conf import conf
from executions.models import Execution
from executions.values import artifacts, secrets
from workflows import schemas
from workflows.definitions import registry
from workflows.graph import parameters
from workflows.graph.definition import GraphDefinition
from workflows.graph.expressions.scope import Lazy, Scope
from workflows.graph.model import Graph
from workflows.graph.routing.router import Router
from workflows.graph.routing.topology import Topology
from workflows.graph.running import results
from workflows.graph.running.results import Result
from workflows.models import WorkflowExecution, WorkflowStep

#: How many steps' results stay in memory, beyond each task's latest.
SPARE_RESULTS = 64


class State:
    """Values are read only when they are needed."""

    def __init__(self, execution_id: int, ref: str) -> None:
        self.id, self.ref = execution_id, ref
        self._row = WorkflowExecution.objects.filter(id=execution_id)
        graph, routed, self._stored_variables = db.read(
            self._row.values_list("task_graph", "state", "stored_variables").get
        )
        self.graph = Graph.from_data(graph)
        self.router = Router.from_data(Topology(self.graph.tasks), routed)
        self._ended: dict[int, tuple[str, Result, Any]] = {}
        self._unsaved_variables: str | None = None
        if routed is None:
            self.set_variables(self.graph.vars)

    def check_parameters(self) -> dict[str, Any]:
        """Those given by another graph, or by a process without this one, are not checked yet."""
        return self.parameters

    # What expressions read

    @cached_property
    def parameters(self) -> dict[str, Any]:
        row = Execution.objects.filter(id=self.id).values_list("stored_parameters", "unconverted")
        stored, unconverted = db.read(row.get)
        given = values.load(stored)
        if unconverted:
            defaults = self._definition.secret_defaults if self._definition else {}
            given = parameters.convert(self.graph.parameters, given, self.ref, defaults)
        found: dict[str, Any] = values.plain(given)
        return found

    @cached_property
    def variables(self) -> dict[str, Any]:
        found: dict[str, Any] = values.load(self._stored_variables)
        return found

    @property
    def tasks(self) -> Mapping[str, Any]:
        latest = self.router.latest
        return Lazy(latest, lambda name: self._ending(latest[name].step_id)[2])

    @cached_property
    def config(self) -> dict[str, Any]:
        config = (conf().PACK_CONFIG or {}).get(self.ref.partition(".")[0], {})
        if self._definition:
            pack = self._definition.pack
            config = schemas.defaults_of(pack.schema) | pack.config | config
            config = schemas.hide_secrets(pack.schema, config)
        found: dict[str, Any] = values.plain(config)
        return found

    @property
    def keystore(self) -> Mapping[str, Any]:
        keys = conf().KEYSTORE or {}
        return Lazy(keys, lambda name: values.plain(secrets.Hidden(keys[name])))

    @cached_property
    def system(self) -> dict[str, Any]:
        row = Execution.objects.filter(id=self.id).values_list("started_at", flat=True)
        started = db.read(row.get)
        return {"workflow_start": started and started.isoformat()}

    def scope_after(self, step_id: int | None) -> Scope:
        """For the input of a task that this step's transition started."""
        return Scope(self) if step_id is None else Scope(self, lambda: self._ending(step_id)[::2])

    def scope_ending(self, task: str, outcome: str, result: Result) -> Scope:
        """For the conditions of a task that is ending, though the router has not been told yet."""
        view, earlier = results.view(result), self.tasks
        names = {**self.router.latest, task: None}
        tasks = Lazy(names, lambda name: view if name == task else earlier[name])
        return Scope(self, lambda: (outcome, view), {"task": tasks, "tasks": tasks})

    def result_of(self, step_id: int) -> Result:
        return self._ending(step_id)[1]

    def stored_result_of(self, step_id: int) -> str:
        """With its references to the results of children."""
        stored = db.read(self._step(step_id).values_list("stored_result", flat=True).get)
        return artifacts.read([stored or "null"])[0]

    # Changes

    def set_variables(self, variables: dict[str, Any]) -> None:
        self._unsaved_variables = values.dump(variables, f"the variables of {self.ref}")
        self.variables = variables

    def remember(self, step_id: int, outcome: str, result: Result) -> None:
        """Keep a result that expressions may read before it has been saved."""
        self._ended[step_id] = outcome, result, results.view(result)

    def save(self, root_id: int) -> None:
        """Call it in a transaction, and `saved` once that has been committed."""
        columns: dict[str, Any] = {
            f"{kind}_tasks": names for kind, names in self.router.task_lists().items()
        }
        if self._unsaved_variables is not None:
            columns["stored_variables"] = values.keep(self._unsaved_variables, root_id)
        self._row.update(state=self.router.as_data(), **columns)

    def saved(self) -> None:
        self._unsaved_variables = None
        if len(self._ended) > len(self.router.latest) + SPARE_RESULTS:
            self._ended.clear()

    @property
    def _definition(self) -> GraphDefinition | None:
        found = registry.find(self.ref)
        return found if isinstance(found, GraphDefinition) else None

    def _ending(self, step_id: int) -> tuple[str, Result, Any]:
        """A step's outcome, its result and the view of that."""
        if step_id not in self._ended:
            state, stored = db.read(self._step(step_id).values_list("state", "stored_result").get)
            self.remember(step_id, state["outcome"], results.load(stored))
        return self._ended[step_id]

    def _step(self, step_id: int) -> QuerySet[WorkflowStep]:
        return WorkflowStep.objects.filter(execution=self.id, step_id=step_id)
