"""django-tenants keeps its schema on the connection, and sets it again for every cursor."""

import subprocess
import sys

import pytest

from tests.support.servers import Cluster

pytestmark = pytest.mark.neighbours

PROJECT = """
import sys
import django
from django.conf import settings
from django.core.management import call_command
from django.db import connection

database = {"NAME": "postgres", "USER": "postgres", "HOST": "127.0.0.1", "PORT": sys.argv[1]}
settings.configure(
    INSTALLED_APPS=["django.contrib.contenttypes", "executions", "workflows"],
    DATABASES={"default": {**database, "ENGINE": "django_tenants.postgresql_backend"}},
)
django.setup()
call_command("migrate", verbosity=0)
from workflows import Worker, action, step, workflow

@action
def switch():
    found = connection.schema_name
    connection.set_schema("acme")
    return found

@step(atomic=True)
def without_our_tables():
    connection.set_schema("acme", include_public=False)
    return switch.start()

@workflow
def isolated():
    return without_our_tables().result()

with Worker(concurrency=1):
    print(*{switch.start().result(30) for _ in range(6)}, isolated.start().result(30))
"""


def test_a_schema_reaches_neither_the_next_execution_nor_our_own_writes():
    with Cluster() as cluster:
        command = [sys.executable, "-c", PROJECT, str(cluster.port)]
        done = subprocess.run(command, capture_output=True, text=True, timeout=120)
    assert done.stdout == "public public\n", done.stderr
