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
from tests.support.values import exactly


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
