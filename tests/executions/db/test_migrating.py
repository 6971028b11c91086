"""The migrations that drop the sign checks can be undone and run again, and lose no run."""

import pytest
from django.core.management import call_command
from django.db import connection

from executions.models import Execution
from tests.support.runs import steps
from workflows import step, workflow

BEFORE = {"attune_workflows": "0012_published_source", "attune_executions": "0014_assignees"}


def columns_with_checks():
    with connection.cursor() as cursor:
        found = connection.introspection.get_constraints(cursor, Execution._meta.db_table)
    return {column for one in found.values() if one["check"] for column in one["columns"]}


@pytest.mark.django_db(transaction=True)
def test_going_back_and_forward_again_keeps_runs_and_constraints(attune):
    double = step(name="double")(lambda n: 2 * n)
    handle = workflow(name="twice")(lambda: double(4)).start()
    handle.result()
    checked = columns_with_checks()

    try:
        for app, name in BEFORE.items():
            call_command("migrate", app, name, verbosity=0)
    finally:
        call_command("migrate", verbosity=0)

    assert handle.result() == 8 and len(steps(handle)) == 1
    assert columns_with_checks() == checked
    assert "status" in checked
    assert ("crashes" in checked) == (connection.vendor == "sqlite")
