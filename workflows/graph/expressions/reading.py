"""These functions find the names that an expression reads, without evaluating it."""

from collections.abc import Iterator
from typing import NamedTuple

from workflows.graph.expressions import syntax
from workflows.graph.expressions.syntax import Node


class Read(NamedTuple):
    name: str
    #: The key that follows the name. None if it is read whole, or by a computed key.
    key: str | None = None


def reads(node: Node) -> Iterator[Read]:
    parts = [part for part in node.children if not isinstance(part, str)]
    if _is_name(node):
        yield Read(str(node.children[0]))
    elif node.data == "path" and _is_name(parts[0]) and parts[1].data in ("field", "string"):
        yield Read(str(parts[0].children[0]), syntax.text_of(parts[1]))
        parts = parts[2:]
    for part in parts:
        yield from reads(part)


def strings(node: Node) -> Iterator[str]:
    return map(syntax.text_of, node.find_data("string"))


def _is_name(node: Node) -> bool:
    return node.data == "name" and node.children[0] not in syntax.CONSTANTS
