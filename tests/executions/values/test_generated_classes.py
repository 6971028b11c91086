"""Any Pydantic model or dataclass comes back as it went in."""

import dataclasses
import functools
import itertools
from datetime import timedelta
from decimal import Decimal
from ipaddress import IPv4Address
from pathlib import Path
from typing import Any, Generic, TypeVar

import pydantic
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from executions import values
from tests.support.values import exactly

T = TypeVar("T")

NAMES = ["id", "cls", "self", "v", "values", "data"]
LEAVES = st.sampled_from(
    [
        (int, 2**70),
        (str, "$"),
        (Decimal, Decimal("1.10")),
        (timedelta, timedelta(1)),
        (tuple[int, ...], (1,)),
        (set[str], {"a"}),
        (dict[int, bytes], {1: b"\0"}),
        (Path, Path("a")),
        (IPv4Address, IPv4Address(1)),
        (pydantic.HttpUrl, pydantic.HttpUrl("https://a.example")),
        (pydantic.SecretStr, pydantic.SecretStr("hunter2")),
        (int | None, None),
        (Any, [{"$": 1}]),
    ]
)
#: These are stored by way of their field's schema.
PYDANTIC_LEAVES = st.sampled_from([(complex, 1j), (list[complex], [2j])])
NUMBERS = itertools.count()
#: Classes that cannot be imported are found only while they are alive.
KEPT = []


def refuse(*args, **kwargs):
    raise AssertionError("the class's own code ran")


def validate_once(cls, value):
    if validate_once.is_over:
        refuse()
    return value


METHODS = {
    "__iter__": lambda self: iter([1]),
    "__len__": lambda self: 0,
    "model_construct": classmethod(refuse),
    "model_dump": refuse,
    "cached": functools.cached_property(lambda self: [1]),
}


def named(cls):
    KEPT.append(cls)
    return cls


@st.composite
def pydantic_models(draw, inner):
    fields = draw(st.dictionaries(st.sampled_from(NAMES), inner | PYDANTIC_LEAVES, max_size=3))
    aliases = dict(zip(fields, draw(st.permutations([*NAMES, "$"])), strict=False))
    if not draw(st.booleans()):
        aliases = {}
    config = draw(
        st.fixed_dictionaries(
            {}, optional={"frozen": st.just(True), "extra": st.sampled_from(["allow", "forbid"])}
        )
    )
    members = {name: METHODS[name] for name in draw(st.sets(st.sampled_from(sorted(METHODS))))}
    members |= {"__annotations__": {name: hint for name, (hint, _) in fields.items()}}
    members |= {"model_config": config, "__module__": __name__}
    members["check"] = pydantic.field_validator("*", check_fields=False)(classmethod(validate_once))
    data = {}
    for name, (_, value) in fields.items():
        if has_default := draw(st.booleans()):
            members[name] = pydantic.Field(value, alias=aliases.get(name))
        else:
            members[name] = pydantic.Field(alias=aliases.get(name))
        if not has_default or draw(st.booleans()):
            data[aliases.get(name, name)] = value
    if config.get("extra") == "allow":
        spare = [name for name in [*NAMES, "$"] if name not in (aliases.values() or fields)]
        data |= {name: draw(inner)[1] for name in draw(st.sets(st.sampled_from(spare), max_size=2))}
    if has_private := draw(st.booleans()):
        members["_note"] = pydantic.PrivateAttr(*draw(st.sampled_from([(), ("default",)])))
    cls = named(type(pydantic.BaseModel)(f"Model{next(NUMBERS)}", (pydantic.BaseModel,), members))
    validate_once.is_over = False
    model = cls.model_validate(data)
    if has_private and draw(st.booleans()):
        model._note = draw(inner)[1]
    getattr(model, "cached", None)
    return Any, model


@st.composite
def data_classes(draw, inner):
    fields = draw(st.dictionaries(st.sampled_from(NAMES), inner, max_size=3))
    options = {name: draw(st.booleans()) for name in ("frozen", "slots", "kw_only", "eq")}
    later = draw(st.sets(st.sampled_from(NAMES))) & fields.keys()
    derived = {} if options["slots"] else draw(st.dictionaries(st.just("derived"), inner))

    def post_init(self):
        validate_once(None, None)
        for name, (_, value) in ({name: fields[name] for name in later} | derived).items():
            object.__setattr__(self, name, value)

    declared = [(name, Any, dataclasses.field(init=name not in later)) for name in fields]
    members = {"__post_init__": post_init, "__module__": __name__}
    cls = dataclasses.make_dataclass(f"Data{next(NUMBERS)}", declared, namespace=members, **options)
    validate_once.is_over = False
    return Any, named(cls)(**{name: one for name, (_, one) in fields.items() if name not in later})


def containers(inner):
    return st.lists(inner, max_size=2).map(lambda items: (Any, [value for _, value in items]))


OBJECTS = st.recursive(
    LEAVES,
    lambda inner: pydantic_models(inner) | data_classes(inner) | containers(inner),
    max_leaves=6,
)


@given(pydantic_models(OBJECTS) | data_classes(OBJECTS))
@settings(derandomize=True, max_examples=200, deadline=None, database=None)
def test_an_instance_of_a_generated_class_comes_back_exactly(typed):
    _, value = typed
    validate_once.is_over = True
    stored, fingerprint = values.dump_with_fingerprint(value, "it")
    again = values.load(stored)
    assert exactly(again) == exactly(value)
    assert values.dump_with_fingerprint(again, "it") == (stored, fingerprint)
    assert "hunter2" not in str(values.show(stored))


class Box(pydantic.BaseModel, Generic[T]):
    content: T


class Numbers(pydantic.RootModel[list[int]]):
    def __iter__(self):
        return iter(self.root)


class Counted(pydantic.BaseModel):
    n: int
    _twice: int
    _lock: object

    def model_post_init(self, context):
        self.n += 1
        self._twice, self._lock = self.n * 2, type(self)


class Contact(pydantic.BaseModel):
    pattern: pydantic.ImportString


@pydantic.dataclasses.dataclass
class Checked:
    n: int


@pytest.mark.parametrize(
    "value",
    [
        Box[int](content=1),
        Numbers([1]),
        Counted(n=1),
        Box.model_construct(),
        Contact(pattern="math.cos"),
        Checked(1),
    ],
    ids=lambda value: type(value).__name__,
)
def test_other_things_that_pydantic_allows_come_back_equal(value):
    assert values.load(values.dump(value)) == value


def test_a_generic_model_keeps_its_parameters_in_a_process_that_has_not_made_that_class():
    stored = values.dump(Box[int](content=1)).replace("Box[int]", "Box[not made here]")
    assert type(values.load(stored)) is Box[int]


def test_a_private_attribute_that_cannot_be_stored_is_made_again():
    model = Counted(n=1)
    model._twice, model._lock = 7, object()
    again = values.load(values.dump(model))
    assert (again.n, again._twice, again._lock) == (2, 7, Counted)


def test_an_attribute_that_a_dataclass_lost_says_so():
    @dataclasses.dataclass
    class Job:
        def __post_init__(self):
            self.socket = object()

    again = values.load(values.dump(Job()))
    with pytest.raises(AttributeError, match=r"Job\.socket was left out .* register_type"):
        again.socket  # noqa: B018
