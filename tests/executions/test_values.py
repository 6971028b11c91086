import dataclasses
import enum
import json
import math
from datetime import UTC, date, datetime, time, timedelta
from decimal import Decimal
from typing import NamedTuple
from uuid import UUID
from zoneinfo import ZoneInfo

import pydantic
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from executions import values
from executions.errors import UnstorableValue
from tests.shop.models import Order


class Colour(enum.Enum):
    RED = "red"


class Size(enum.IntEnum):
    SMALL = 1


@dataclasses.dataclass(frozen=True, slots=True)
class Parcel:
    weight: object
    colour: Colour = Colour.RED


class Point(NamedTuple):
    x: object
    y: object


class Invoice(pydantic.BaseModel):
    content: object
    due: date = pydantic.Field(date(2030, 1, 1), alias="dueOn")


def exactly(value):
    """Something that is equal only for the same types, contents and order."""
    if isinstance(value, dict):
        return dict, [(exactly(key), exactly(item)) for key, item in value.items()]
    if isinstance(value, list | tuple):
        return type(value), [exactly(item) for item in value]
    if isinstance(value, set | frozenset):
        return type(value), sorted(repr(exactly(item)) for item in value)
    if isinstance(value, Parcel):
        return Parcel, exactly(value.weight), value.colour
    if isinstance(value, Invoice):
        return Invoice, exactly(value.content), value.due, value.model_fields_set
    return type(value), repr(value)


TEXT = st.text(st.characters(exclude_categories=()), max_size=6) | st.sampled_from(["$", "v", "\0"])
ZONES = st.sampled_from([None, UTC, ZoneInfo("Europe/London")])
KEYS = st.one_of(
    TEXT,
    st.none(),
    st.booleans(),
    st.integers(-(2**200), 2**200),
    st.binary(max_size=6),
    st.uuids(),
    st.dates(),
    st.timedeltas(),
    st.sampled_from([Colour.RED, Size.SMALL, (1, "a")]),
)
VALUES = st.recursive(
    KEYS | st.floats() | st.decimals() | st.datetimes(timezones=ZONES) | st.times(timezones=ZONES),
    lambda inner: st.one_of(
        st.lists(inner, max_size=3),
        st.lists(inner, max_size=3).map(tuple),
        st.dictionaries(KEYS, inner, max_size=3),
        st.dictionaries(TEXT, inner, max_size=3),
        st.sets(KEYS, max_size=3),
        st.frozensets(KEYS, max_size=3),
        st.builds(Parcel, inner),
        st.builds(Point, inner, inner),
        st.builds(Invoice, content=inner),
    ),
    max_leaves=8,
)


@given(VALUES)
@settings(derandomize=True, max_examples=400, deadline=None, database=None)
def test_a_value_comes_back_exactly_and_shows_as_strict_json(value):
    stored = values.dump(value)
    assert "\0" not in stored
    assert exactly(values.load(stored.encode().decode())) == exactly(value)
    json.dumps(values.show(stored), allow_nan=False, ensure_ascii=False).encode()


@pytest.mark.parametrize(
    ("value", "shown"),
    [
        (Decimal("1.10"), "1.10"),
        (UUID(int=1), "00000000-0000-0000-0000-000000000001"),
        ([math.nan, math.inf, -math.inf], ["NaN", "Infinity", "-Infinity"]),
        ({1: (2,), None: {3}}, {"1": [2], "null": [3]}),
        ({"$": "secret", "v": "plain"}, {"$": "secret", "v": "plain"}),
        (2**70, 2**70),
        (timedelta(hours=1), "P0DT01H00M00S"),
        (time(1, 2), "01:02:00"),
        (datetime(2030, 1, 1, tzinfo=UTC), "2030-01-01T00:00:00+00:00"),
        (Parcel(1), {"weight": 1, "colour": "red"}),
        (pydantic.SecretStr("hunter2"), "**********"),
    ],
)
def test_a_value_shows_as_plain_data(value, shown):
    assert values.show(values.dump(value)) == shown


def test_an_integer_too_long_to_print_still_comes_back():
    assert values.load(values.dump(10**5000)) == 10**5000


@pytest.mark.parametrize(
    ("value", "named"),
    [(object(), "object"), ([len], "builtin_function"), (iter(()), "tuple_iterator")],
)
def test_an_unsupported_type_is_refused_by_name(value, named):
    with pytest.raises(UnstorableValue, match=f"the result cannot be stored.* {named}"):
        values.dump(value, "the result")


def test_a_value_that_contains_itself_is_refused():
    loop = []
    loop.append(loop)
    with pytest.raises(UnstorableValue, match="refers to itself"):
        values.dump(loop)


def test_a_model_is_a_snapshot_and_counts_by_its_key(db, django_assert_num_queries):
    order = Order.objects.create(name="first", total=Decimal("1.10"))
    stored, before = values.dump_with_fingerprint(order, "")
    order.name = "renamed"
    order.save()

    with django_assert_num_queries(0):
        snapshot = values.load(stored)
    assert (snapshot, snapshot.name, snapshot.total) == (order, "first", Decimal("1.10"))
    assert values.dump_with_fingerprint(order, "")[1] == before
    assert values.dump_with_fingerprint(Order.objects.create(name="other"), "")[1] != before


def test_a_users_password_hash_is_not_shown(django_user_model):
    user = django_user_model.objects.create_user("someone", password="pass phrase")
    stored = values.dump(user)
    assert values.show(stored)["password"] == "**********"
    assert values.load(stored).check_password("pass phrase")


class Declined(Exception):
    def __init__(self, code, *, socket=None):
        super().__init__(f"declined with {code}")
        self.code, self.socket = code, socket


class Chatty(Exception):
    def __init__(self, source):
        self.source = source

    def __str__(self):
        return f"from {type(self.source).__name__}"


def raised_by(call):
    try:
        call()
    except Exception as error:
        return error


@pytest.mark.parametrize(
    "error",
    [
        KeyError("missing"),
        ValueError(),
        Declined(402, socket=object()),
        Chatty(object()),
        Order.DoesNotExist("none"),
        ExceptionGroup("several", [ValueError(1)]),
        raised_by(lambda: open("/no/such/file")),  # noqa: SIM115
        raised_by(lambda: b"\xff".decode()),
        raised_by(lambda: json.loads("{")),
    ],
    ids=lambda error: type(error).__name__,
)
def test_an_exception_keeps_its_class_and_message(error):
    again = values.load(values.dump_error(values.load(values.dump_error(error))))
    assert isinstance(again, type(error))
    assert (type(again).__name__, str(again)) == (type(error).__name__, str(error))


def test_an_exception_keeps_the_attributes_that_can_be_stored():
    again = values.load(values.dump_error(Declined(402, socket=object())))
    assert (type(again), again.code, hasattr(again, "socket")) == (Declined, 402, False)
    missing = values.load(values.dump_error(FileNotFoundError(2, "gone", "a.txt")))
    assert (missing.errno, missing.filename) == (2, "a.txt")


def test_a_pydantic_error_can_still_be_caught_as_one():
    again = values.load(values.dump_error(raised_by(Invoice)))
    assert isinstance(again, pydantic.ValidationError)
    assert [(line["type"], line["loc"]) for line in again.errors()] == [("missing", ("content",))]


def test_an_exception_whose_class_is_gone_falls_back_to_its_base():
    stored = values.dump_error(Declined(402)).replace(":Declined", ":Removed")
    again = values.load(stored)
    assert (type(again).__name__, str(again)) == ("Declined", "declined with 402")
    assert not isinstance(again, Declined)


def test_an_exception_over_the_limit_keeps_its_class(configure):
    configure(MAX_VALUE_BYTES=5_000)
    again = values.load(values.dump_error(KeyError("x" * 10_000)))
    assert isinstance(again, KeyError)
    assert len(str(again)) == 1_000
