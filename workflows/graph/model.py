"""These classes hold a checked graph, which each run copies as plain data."""

from dataclasses import asdict, dataclass, field
from typing import Any, Literal, Self

from workflows.schemas import Schema


@dataclass(frozen=True)
class Transition:
    when: str | None = None
    #: Pairs of a variable's name and its template, in order.
    publish: list[list[Any]] = field(default_factory=list)
    do: list[str] = field(default_factory=list)
    #: For an else: the indexes of the earlier transitions, none of which may have fired.
    unless: list[int] | None = None
    label: str = ""


@dataclass(frozen=True)
class Task:
    name: str
    line: int = 0
    #: None for a task of type `parallel`, whose members name it as their `group`.
    action: str | None = None
    group: str | None = None
    allowed_actions: list[str] | None = None
    input: dict[str, Any] = field(default_factory=dict)
    when: str | None = None
    join: int | Literal["all"] = 1
    with_items: Any = None
    batch_size: int = 1
    concurrency: int = 1
    #: The fields of a `RetryPolicy`.
    retry: dict[str, Any] | None = None
    timeout: float | str | None = None
    transitions: list[Transition] = field(default_factory=list)

    @property
    def targets(self) -> list[str]:
        return list(dict.fromkeys(name for one in self.transitions for name in one.do))


@dataclass(frozen=True)
class Graph:
    tasks: dict[str, Task]
    #: Its path within its pack, which is the same on every machine.
    file: str = ""
    version: str = ""
    label: str = ""
    tags: list[str] = field(default_factory=list)
    parameters: Schema = field(default_factory=dict)
    output: Schema = field(default_factory=dict)
    vars: dict[str, Any] = field(default_factory=dict)
    output_map: dict[str, Any] = field(default_factory=dict)

    def as_data(self) -> dict[str, Any]:
        return asdict(self)

    @classmethod
    def from_data(cls, data: dict[str, Any]) -> Self:
        tasks = {
            name: Task(**task | {"transitions": [Transition(**one) for one in task["transitions"]]})
            for name, task in data["tasks"].items()
        }
        fields: dict[str, Any] = data | {"tasks": tasks}
        return cls(**fields)

    def location_of(self, task: str) -> str:
        return f"{self.file}:{self.tasks[task].line}: task {task}"
