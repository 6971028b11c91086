import random
from itertools import combinations

import pytest

from attune_web.dashboard.widgets.graph import boxes, layout
from workflows.engine.pictures import Edge, Node, Picture


def picture(names, edges):
    return Picture([Node(name) for name in names], [Edge(*pair) for pair in edges])


def rectangles(drawing):
    """Left, top, right and bottom of each box, and then of each label."""
    labels = [line.label for line in drawing.lines if line.label.text]
    return [(box.x, box.y, box.x + boxes.WIDTH, box.y + boxes.HEIGHT) for box in drawing.boxes] + [
        (
            one.centre - one.width / 2,
            one.baseline - 11,
            one.centre + one.width / 2,
            one.baseline + 3,
        )
        for one in labels
    ]


def test_a_loop_runs_back_up_and_the_rest_runs_down():
    drawing = layout.draw(picture("cbad", ["ab", "bc", "cb", "cd", "dd"]))

    assert [box.node.name for box in sorted(drawing.boxes, key=lambda box: box.y)] == list("abcd")
    ends = [line.path.replace("V", " ").split()[-1] for line in drawing.lines[:3]]
    b, c = (boxes.MARGIN + n * (boxes.HEIGHT + boxes.DOWN) for n in (1, 2))
    assert ends == [str(b), str(c), str(b + boxes.HEIGHT)]


@pytest.mark.parametrize("seed", range(20))
def test_boxes_and_labels_never_overlap_or_leave_the_canvas(seed):
    chance = random.Random(seed)
    names = [str(number) for number in range(chance.randint(1, 25))]
    edges = [
        (*chance.choices(names, k=2), "x" * chance.randint(0, 30))
        for _ in range(chance.randint(0, 40))
    ]

    drawing = layout.draw(picture(names, edges))

    assert len(drawing.lines) == len(edges)
    for left, top, right, bottom in rectangles(drawing):
        assert drawing.left <= left < right <= drawing.left + drawing.width
        assert 0 <= top < bottom <= drawing.height
    for one, other in combinations(rectangles(drawing), 2):
        assert one[2] < other[0] or other[2] < one[0] or one[3] < other[1] or other[3] < one[1]


def test_the_labels_of_a_two_task_cycle_stand_apart_each_on_its_own_edge():
    drawing = layout.draw(
        picture("ab", [("a", "b", "succeeded"), ("b", "a", "result.again == true")])
    )

    down, up = rectangles(drawing)[2:]
    assert down[2] < up[0]
    for line, (left, _, right, _) in zip(drawing.lines, (down, up), strict=True):
        assert left <= int(line.path[1:].split()[0]) <= right


def test_a_picture_too_large_to_read_is_not_drawn():
    assert layout.draw(picture(map(str, range(layout.MAX_NODES + 1)), [])) is None
