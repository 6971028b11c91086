"""Computes the curve of each edge, and the position of its label."""

from collections import defaultdict
from dataclasses import dataclass
from itertools import pairwise

from attune_web.dashboard.widgets.graph import packing
from attune_web.dashboard.widgets.graph.boxes import HEIGHT, WIDTH, Box
from executions.text import storable
from workflows.engine.pictures import Edge

LABEL_LENGTH = 24
#: The width of a label's average letter, and the least space between two labels.
LETTER, LABEL_GAP = 6, 12


@dataclass
class Label:
    text: str
    centre: int
    baseline: int

    @property
    def width(self) -> int:
        return LETTER * len(self.text)


@dataclass(frozen=True)
class Line:
    edge: Edge
    path: str
    label: Label


def along(edges: list[Edge], routes: list[list[Box]]) -> list[Line]:
    ports = _ports(routes)
    lines = [_line(edge, route, ports) for edge, route in zip(edges, routes, strict=True)]
    _move_apart([line.label for line in lines if line.label.text])
    return lines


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
        for index, route in enumerate(meeting):
            ports[id(route), end] = box.centre + spacing * (index - (len(meeting) - 1) / 2)
    return ports


def _line(edge: Edge, route: list[Box], ports: dict[tuple[int, int], float]) -> Line:
    upper, lower, text = route[0], route[-1], storable(edge.label, LABEL_LENGTH)
    if upper is lower:
        x, y = upper.x + WIDTH, upper.y + HEIGHT // 2
        label = Label(text, x, upper.y - 5)
        label.centre += label.width // 2
        return Line(edge, f"M{x} {y - 10}c28 -10 28 30 2 20", label)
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
    # Between the source's layer and the next, where no box can hide it.
    (x1, y1), (x2, y2) = points[:2]
    return Line(edge, path, Label(text, round((x1 + x2) / 2), (y1 + y2) // 2 + 4))


def _move_apart(labels: list[Label]) -> None:
    rows: dict[int, list[Label]] = defaultdict(list)
    for label in sorted(labels, key=lambda label: label.centre):
        rows[label.baseline].append(label)
    for row in rows.values():
        # A short label gives way less, or it would leave its edge.
        wishes = [packing.Wish(one.centre, one.width, 1 / one.width) for one in row]
        for label, centre in zip(row, packing.centres(wishes, LABEL_GAP), strict=True):
            label.centre = round(centre)
