import pytest
from django.db import connection

from attune_web.checks import database


@pytest.mark.parametrize(
    ("pool", "concurrency", "size"),
    [
        (True, 16, 4),
        ({"timeout": 3}, 5, 4),
        ({"min_size": 8}, 16, 8),
        ({"min_size": 2, "max_size": 10}, 16, 10),
        ({"max_size": 16}, 16, None),
        (True, 4, None),
        (False, 16, None),
    ],
)
def test_a_pool_smaller_than_a_worker_gets_a_warning(
    monkeypatch, configure, pool, concurrency, size
):
    configure(CONCURRENCY=concurrency)
    monkeypatch.setattr(connection, "vendor", "postgresql")
    monkeypatch.setitem(connection.settings_dict, "OPTIONS", {"pool": pool})
    said = [one.msg for one in database.problems() if one.id == "attune.W012"]
    assert [f"holds {size} connections" in one for one in said] == [True] * bool(size)
