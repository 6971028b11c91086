from decimal import Decimal

import pytest
from pydantic import SecretStr

from executions import values
from executions.errors import ValueTooLarge


@pytest.mark.parametrize(
    "parts",
    [{}, {"z": Decimal("1.10"), "a": (1, None)}, {"$": 1, "v": {"$": 2}}, {"\ud800": 1, '"': 2}],
)
def test_joining_dumped_values_is_dumping_their_dict_and_splitting_undoes_it(parts):
    texts = {name: values.dump(value) for name, value in parts.items()}

    joined = values.join(texts, "the parts")

    assert joined == values.dump(parts)
    assert values.split(joined) == texts


def test_a_secret_stays_one_through_a_split_and_a_join():
    stored = values.dump({"token": SecretStr("hush"), "pin": values.Hidden(7)})

    assert set(values.show(values.join(values.split(stored), "it")).values()) == {"**********"}


def test_parts_that_fit_alone_are_refused_together(configure):
    configure(MAX_VALUE_BYTES=100)
    part = values.dump("x" * 60)

    with pytest.raises(ValueTooLarge, match=r"the parts is 135 bytes.*MAX_VALUE_BYTES"):
        values.join({"a": part, "b": part}, "the parts")
