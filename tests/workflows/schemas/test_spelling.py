import json
from enum import Enum
from typing import Annotated, Literal

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pydantic import AfterValidator, BaseModel, Field

from workflows import InvalidInput, action, receive, schemas, start, workflow
from workflows.schemas import spelling


def refusal(call, *args, **kwargs):
    with pytest.raises(InvalidInput) as raised:
        call(*args, **kwargs)
    return raised.value.fields


@pytest.mark.parametrize(
    ("schema", "payload", "said"),
    [
        ({"type": "string"}, True, 'true is not of type "string"'),
        ({"type": ["string", "array"]}, None, 'null is not of type "string", "array"'),
        ({"enum": ["é", False]}, "it's None", '"it\'s None" is not one of ["é", false]'),
        ({"maxProperties": 0}, {"a": [None]}, '{"a": [null]} is expected to be empty'),
        ({"pattern": r"^\d$"}, "\x9b2J", r'"\u009b2J" does not match "^\\d$"'),
        ({"const": "it's", "writeOnly": True}, "x", 'does not meet const: "it\'s"'),
    ],
)
def test_a_wrong_payload_is_quoted_as_json(attune, schema, payload, said):
    handle = workflow(lambda: receive("go", schema=schema)).start()
    attune.run_until_idle()
    assert refusal(handle.send, "go", payload) == {"": said}


def test_a_long_value_does_not_crowd_out_the_rule_that_it_breaks():
    said = refusal(schemas.check, {"type": "integer"}, "x" * 1000, "wrong")[""]
    assert (len(said), said[:3]) == (schemas.MESSAGE_LENGTH, '"xx')
    assert said.endswith('x" is not of type "integer"')


def test_respelling_does_not_unmask_a_secret():
    schema = {"properties": {"token": {"writeOnly": True}}, "maxProperties": 0}
    said = refusal(schemas.check, schema, {"token": "é\"'"}, "wrong")[""]
    assert said == '{"token": "**********"} is expected to be empty'


@settings(derandomize=True, max_examples=100, deadline=None, database=None)
@given(st.lists(st.none() | st.booleans() | st.text() | st.text("'\"\\ None")))
def test_any_respelled_repr_reads_back_as_json(value):
    assert json.loads(spelling.as_json(repr(value))) == value


class Size(Enum):
    SMALL = "s"
    LARGE = "l"


class Cat(BaseModel):
    kind: Literal["cat"]


class Dog(BaseModel):
    kind: Literal["dog"]


def never(value):
    raise ValueError("it's None of the shop's sizes")


@pytest.mark.parametrize(
    ("hint", "value", "said"),
    [
        (Literal["a", True, None], 2, 'Input should be "a", true or null'),
        (Size, "m", 'Input should be "s" or "l"'),
        (None, 1, "Input should be null"),
        (Cat, 1, "Input should be an object"),
        (tuple[int, ...], 1, "Input should be an array"),
        (
            Annotated[Cat | Dog, Field(discriminator="kind")],
            {"kind": "it's"},
            '"kind" should be one of "cat", "dog"',
        ),
        (Annotated[int, AfterValidator(never)], 1, "Value error, it's None of the shop's sizes"),
    ],
)
def test_a_wrong_parameter_is_described_in_the_words_of_json(hint, value, said):
    @action(name="take")
    def take(x: hint): ...

    assert refusal(start, "take", x=value) == {"x": said}
