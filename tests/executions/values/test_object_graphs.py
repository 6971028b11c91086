"""Objects that refer to each other come back as they were, and changes to them can be repeated."""

import dataclasses
import random
from collections import OrderedDict
from types import SimpleNamespace

import pydantic
import pytest

from executions import values
from executions.values import changes
from tests.shop.models import Order


@dataclasses.dataclass(eq=False)
class Node:
    a: object = None
    b: object = None


class Model(pydantic.BaseModel, extra="allow"):
    a: object = None
    _c: object = None


class Bag(dict):
    pass


KINDS = [
    list,
    dict,
    OrderedDict,
    Bag,
    Node,
    Model,
    SimpleNamespace,
    ValueError,
    lambda: Order(pk=1),
]


def parts(thing):
    if isinstance(thing, list):
        return list(enumerate(thing))
    found = {name: getattr(thing, name, None) for name in ("a", "b", "_c")}
    return [*(thing.items() if isinstance(thing, dict) else ()), *found.items()]


def put(rng, thing, value):
    if isinstance(thing, list):
        thing.insert(rng.randint(0, len(thing)), value)
    elif type(thing) is Bag and rng.random() < 0.5:
        thing.a = value
    elif isinstance(thing, dict):
        thing[rng.choice("xyz")] = value
    else:
        setattr(thing, rng.choice(["a", "b", "_c"]), value)


def grow(rng, things, count):
    things += [rng.choice(KINDS)() for _ in range(count)]
    for _ in range(len(things) * 2):
        put(rng, rng.choice(things), rng.choice([*things, rng.randrange(9)]))
    return things


def outline(root):
    """Equal for two graphs only if the same objects stand in the same places."""
    numbers, line, found = {id(root): 0}, [root], []
    for thing in line:
        for key, part in parts(thing):
            if part is not None and type(part) is not int and id(part) not in numbers:
                numbers[id(part)] = len(line)
                line.append(part)
            is_atom = part is None or type(part) is int
            found.append((type(thing), key, part if is_atom else [numbers[id(part)]]))
    return found


def graph(seed):
    return grow(random.Random(seed), [], 5)


def test_a_graph_comes_back_with_the_same_shape():
    for seed in range(150):
        things = graph(seed)
        assert outline(values.load(values.dump_result(things, "it"))) == outline(things), seed


def test_changes_to_a_graph_can_be_undone_and_made_again_on_its_twin():
    for seed in range(150):
        things, twin = graph(seed), graph(seed)
        before = changes.Snapshot({"it": things}, object(), "tests")
        grow(random.Random(-seed), things, 2)
        changed = outline(things)
        stored = changes.dump(None, before, "step", True, pytest.fail)
        before.undo()
        assert outline(things) == outline(twin), seed
        changes.load(stored, {"it": twin})
        assert outline(twin) == changed, seed
