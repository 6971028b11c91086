"""A PostgreSQL project from which psycopg 3 has been removed."""

import os
import subprocess
import sys

import pytest

from tests.support.processes import ROOT
from tests.support.servers import Cluster

pytestmark = pytest.mark.neighbours

PROJECT = """
import sys
sys.modules["psycopg"] = None

import django
from django.core.management import call_command
from django.db import connection, transaction

django.setup()
call_command("migrate", verbosity=0, skip_checks=False)
from tests.shop.models import Order
from workflows import Worker, action, step, workflow

@action
def count(more):
    return Order.objects.count() + more

@workflow
def order():
    step(name="add", atomic=True)(lambda: Order.objects.create(name="one").name)()
    return count.map([0, 1])

with Worker():
    handle = transaction.atomic(order.options(key="k").start)()
    print(connection.Database.__name__, handle.result(30))
"""


def test_it_imports_and_runs(tmp_path):
    # Kept out of the environment, where every other project would be warned of it.
    install = ["-m", "pip", "install", "--quiet", "--target", tmp_path, "psycopg2-binary"]
    subprocess.run([sys.executable, *install], check=True)
    with Cluster() as cluster:
        ours = {"DJANGO_SETTINGS_MODULE": "tests.settings", "ATTUNE_TEST_DATABASE_URL": cluster.url}
        done = subprocess.run(
            [sys.executable, "-c", PROJECT],
            env=os.environ | ours | {"PYTHONPATH": str(tmp_path)},
            cwd=ROOT,
            capture_output=True,
            text=True,
            timeout=120,
        )
    assert done.stdout == "psycopg2 [1, 2]\n", done.stderr
