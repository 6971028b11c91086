"""Projects that do not have psycopg 3."""

import subprocess
import sys

from tests.support.processes import ROOT

ON_SQLITE_WITHOUT_PSYCOPG = """
import importlib, pkgutil, sys
sys.modules["psycopg"] = None

import django
from django.core.management import call_command

django.setup()
import attune_web.urls, executions
from workflows import Worker, step, workflow

for module in pkgutil.walk_packages(executions.__path__, "executions."):
    if module.name not in ("executions.db.postgresql", "executions.db.quoting"):
        importlib.import_module(module.name)
call_command("migrate", verbosity=0, skip_checks=False)

@workflow
def answer():
    return step(name="half", atomic=True)(lambda: 21)() * 2

with Worker():
    print(answer.start().result(30))
"""


def test_a_sqlite_project_runs_without_psycopg(tmp_path, monkeypatch):
    monkeypatch.setenv("DJANGO_SETTINGS_MODULE", "tests.settings")
    monkeypatch.setenv("ATTUNE_TEST_DATABASE_URL", "")
    monkeypatch.setenv("ATTUNE_TEST_DATABASE_NAME", str(tmp_path / "db.sqlite3"))
    command = [sys.executable, "-c", ON_SQLITE_WITHOUT_PSYCOPG]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, timeout=120)
    assert done.stdout == "42\n", done.stderr
