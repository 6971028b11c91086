import random
from itertools import combinations

import pytest

from attune_web.dashboard import layout
from workflows.pictures import Edge, Node, Picture


def picture(names, edges):
    return Picture([Node(name) for name in names], [Edge(*pair) for pair in edges])


def test_a_loop_runs_back_up_and_the_rest_runs_down():
    drawing = layout.draw(picture("cbad", ["ab", "bc", "cb", "cd", "dd"]))

    assert [box.node.name for box in sorted(drawing.boxes, key=lambda box: box.y)] == list("abcd")
    ends = [line.path.replace("V", " ").split()[-1] for line in drawing.lines[:3]]
    b, c = (layout.MARGIN + n * (layout.HEIGHT + layout.DOWN) for n in (1, 2))
    assert ends == [str(b), str(c), str(b + layout.HEIGHT)]


@pytest.mark.parametrize("seed", range(20))
def test_boxes_never_overlap_or_leave_the_canvas(seed):
    chance = random.Random(seed)
    names = [str(number) for number in range(chance.randint(1, 25))]
    edges = [chance.choices(names, k=2) for _ in range(chance.randint(0, 40))]

    drawing = layout.draw(picture(names, edges))

    assert len(drawing.lines) == len(edges)
    for box in drawing.boxes:
        assert 0 <= box.x <= drawing.width - layout.WIDTH
        assert 0 <= box.y <= drawing.height - layout.HEIGHT
    for one, other in combinations(drawing.boxes, 2):
        assert one.y != other.y or abs(one.x - other.x) > layout.WIDTH


def test_a_picture_too_large_to_read_is_not_drawn():
    assert layout.draw(picture(map(str, range(layout.MAX_NODES + 1)), [])) is None
