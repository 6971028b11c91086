import pytest
from django.db import connection

from executions.db import postgresql
from executions.lifecycle import ending
from workflows import action, workflow


def rows_read():
    with connection.cursor() as cursor:
        cursor.execute("""
            SELECT sum(pg_stat_get_xact_tuples_returned(indexrelid))
            FROM pg_index WHERE indrelid = 'attune_execution'::regclass
        """)
        return cursor.fetchone()[0]


@pytest.mark.postgresql
def test_letting_the_next_child_go_does_not_read_the_whole_batch(attune):
    item = action(name="item")(lambda n: n)
    handle = workflow(name="batch")(lambda: item.map(range(500), concurrency=2)).start()
    attune.run_one()
    with connection.cursor() as cursor:
        for name, value in postgresql.PLANNER.items():
            cursor.execute(f"SET LOCAL {name} = {value}")
    before = rows_read()

    ending.refill(handle.id, 1, 3)

    assert 0 < rows_read() - before < 20
