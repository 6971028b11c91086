"""Lays a picture out in layers from top to bottom. An edge that spans layers gets a lane of its
own through them, and an edge that closes a loop runs back up in the same way.
"""

from collections import defaultdict
from dataclasses import dataclass, field
from graphlib import TopologicalSorter
from itertools import pairwise
from statistics import fmean

from workflows.pictures import Edge, Node, Picture

WIDTH, HEIGHT = 188, 48
ACROSS, DOWN, MARGIN, LANE = 28, 56, 24, 12
#: A larger picture is not drawn.
MAX_NODES, MAX_EDGES, MAX_LANES = 200, 400, 1_500
SWEEPS = 4
_LETTER = 6


@dataclass(eq=False)
class Box:
    """A node, or with none, where an edge passes through a layer."""

    node: Node | None
    layer: int
    centre: float = 0
    above: "list[Box]" = field(default_factory=list, repr=False)
    below: "list[Box]" = field(default_factory=list, repr=False)

    @property
    def width(self) -> int:
        return WIDTH if self.node else LANE

    @property
    def x(self) -> int:
        return round(self.centre - self.width / 2)

    @property
    def y(self) -> int:
        return MARGIN + self.layer * (HEIGHT + DOWN)


@dataclass(frozen=True)
class Line:
    edge: Edge
    path: str
    label_x: int
    label_y: int


@dataclass(frozen=True)
class Drawing:
    width: int
    height: int
    boxes: list[Box]
    lines: list[Line]


def draw(picture: Picture) -> Drawing | None:
    """None if it is empty or too large to be read."""
    names = {node.name for node in picture.nodes}
    edges = [edge for edge in picture.edges if edge.source in names and edge.target in names]
    if not 0 < len(names) <= MAX_NODES or len(edges) > MAX_EDGES:
        return None
    layers = _layers(picture.nodes, edges)
    if sum(abs(layers[edge.source] - layers[edge.target]) for edge in edges) > MAX_LANES:
        return None
    boxes = {node.name: Box(node, layers[node.name]) for node in picture.nodes}
    routes = [_route(boxes[edge.source], boxes[edge.target]) for edge in edges]
    everything = [*boxes.values(), *(lane for route in routes for lane in route[1:-1])]
    _spread(everything)
    ports = _ports(routes)
    lines = [_line(edge, route, ports) for edge, route in zip(edges, routes, strict=True)]
    right = max(
        *(box.x + box.width for box in everything),
        *(line.label_x + _LETTER * min(len(line.edge.label), 24) // 2 for line in lines),
        0,
    )
    bottom = max(box.y for box in everything) + HEIGHT
    return Drawing(right + 2 * MARGIN, bottom + MARGIN, list(boxes.values()), lines)


def _layers(nodes: list[Node], edges: list[Edge]) -> dict[str, int]:
    """Each node goes below all that lead to it. An edge that would close a loop is turned round."""
    before: dict[str, set[str]] = {node.name: set() for node in nodes}
    for edge in _in_walking_order(nodes, edges):
        source, target = edge.source, edge.target
        if source != target:
            closes_loop = _reaches(before, source, target)
            before[source if closes_loop else target].add(target if closes_loop else source)
    layers: dict[str, int] = {}
    for name in TopologicalSorter(before).static_order():
        layers[name] = max((layers[earlier] + 1 for earlier in before[name]), default=0)
    return layers


def _in_walking_order(nodes: list[Node], edges: list[Edge]) -> list[Edge]:
    """As they are met from the entry points on, and those that only carry a variable last."""
    ordering = [edge for edge in edges if not edge.variable_only]
    targets = {edge.target for edge in ordering if edge.source != edge.target}
    met: dict[str, int] = {}
    for entry in sorted((node.name for node in nodes), key=lambda name: name in targets):
        queue = [entry]
        for name in queue:
            if name not in met:
                met[name] = len(met)
                queue += [edge.target for edge in ordering if edge.source == name]
    return sorted(edges, key=lambda edge: (edge.variable_only, met[edge.source]))


def _reaches(before: dict[str, set[str]], start: str, goal: str) -> bool:
    seen, queue = {start}, [start]
    for name in queue:
        queue += (fresh := before[name] - seen)
        seen |= fresh
    return goal in seen


def _route(source: Box, target: Box) -> list[Box]:
    """From the upper end to the lower."""
    if source is target:
        return [source]
    upper, lower = sorted((source, target), key=lambda box: box.layer)
    route = [upper, *(Box(None, layer) for layer in range(upper.layer + 1, lower.layer)), lower]
    for first, second in pairwise(route):
        first.below.append(second)
        second.above.append(first)
    return route


def _spread(boxes: list[Box]) -> None:
    """Move each box towards its neighbours in the next layer, sweeping down and up."""
    layers: dict[int, list[Box]] = defaultdict(list)
    for box in sorted(boxes, key=lambda box: box.layer):
        layers[box.layer].append(box)
    for layer in layers.values():
        _pack(layer, dict.fromkeys(layer, 0.0))
    for sweep in range(2 * SWEEPS + 1):
        downward = sweep % 2 == 0
        for layer in layers.values() if downward else reversed(layers.values()):
            neighbours = {box: (box.above if downward else box.below) or [box] for box in layer}
            _pack(layer, {box: fmean(n.centre for n in near) for box, near in neighbours.items()})
    left = min(box.centre - box.width / 2 for box in boxes)
    for box in boxes:
        box.centre += 2 * MARGIN - left


def _pack(layer: list[Box], wishes: dict[Box, float]) -> None:
    """Place the boxes as near to their wishes as they can be without overlapping."""
    layer.sort(key=wishes.__getitem__)
    offsets = [0.0]
    for left, right in pairwise(layer):
        offsets.append(offsets[-1] + (left.width + right.width) / 2 + ACROSS)
    # Boxes that would overlap are pooled, and a pool stands at the mean of its wishes.
    pools: list[list[float]] = []
    for box, offset in zip(layer, offsets, strict=True):
        pools.append([wishes[box] - offset])
        while len(pools) > 1 and fmean(pools[-2]) > fmean(pools[-1]):
            pools[-2:] = [pools[-2] + pools[-1]]
    shifts = [shift for pool in pools for shift in [fmean(pool)] * len(pool)]
    for box, offset, shift in zip(layer, offsets, shifts, strict=True):
        box.centre = offset + shift


def _ports(routes: list[list[Box]]) -> dict[tuple[int, int], float]:
    """Where each route meets the box at its upper (0) and lower (-1) end, side by side."""
    sides: dict[tuple[Box, int], list[list[Box]]] = defaultdict(list)
    for route in routes:
        if len(route) > 1:
            sides[route[0], 0].append(route)
            sides[route[-1], -1].append(route)
    ports = {}
    for (box, end), meeting in sides.items():
        meeting.sort(key=lambda route: route[-2 if end else 1].centre)
        spacing = min(44.0, (WIDTH - 32) / len(meeting))
        for place, route in enumerate(meeting):
            ports[id(route), end] = box.centre + spacing * (place - (len(meeting) - 1) / 2)
    return ports


def _line(edge: Edge, route: list[Box], ports: dict[tuple[int, int], float]) -> Line:
    upper, lower = route[0], route[-1]
    if upper is lower:
        x, y = upper.x + WIDTH, upper.y + HEIGHT // 2
        return Line(edge, f"M{x} {y - 10}c28 -10 28 30 2 20", x + 14, y - 20)
    points = [
        (ports[id(route), 0], upper.y + HEIGHT),
        *((lane.centre, lane.y + drop) for lane in route[1:-1] for drop in (0, HEIGHT)),
        (ports[id(route), -1], lower.y),
    ]
    if upper.node and upper.node.name != edge.source:
        points.reverse()
    path = f"M{points[0][0]:.0f} {points[0][1]}"
    for (x1, y1), (x2, y2) in pairwise(points):
        middle = (y1 + y2) // 2
        curve = f"C{x1:.0f} {middle} {x2:.0f} {middle} {x2:.0f} {y2}"
        path += f"V{y2}" if round(x1) == round(x2) else curve
    (x1, y1), (x2, y2) = points[1:3] if len(points) > 2 else points
    return Line(edge, path, round((x1 + x2) / 2), (y1 + y2) // 2 + 4)
