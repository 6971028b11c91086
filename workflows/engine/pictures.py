"""A picture is a workflow as nodes and edges, which a face lays out and draws."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Node:
    name: str
    #: A second line, such as the action's ref or the output variable.
    caption: str = ""
    #: A step's status, or "skipped"; None if the run has not reached it.
    status: str | None = None
    #: The step of its latest run, and how many runs it has had.
    step_id: int | None = None
    runs: int = 0


@dataclass(frozen=True)
class Edge:
    source: str
    target: str
    label: str = ""
    taken: bool = False
    #: The target only reads the source's variable, and is not ordered after it.
    variable_only: bool = False


@dataclass(frozen=True)
class Picture:
    nodes: list[Node]
    edges: list[Edge]
