from pathlib import Path

import pytest
from django.core.management import call_command
from django.db import connection

from tests.support.commands import Shell, database_url


@pytest.fixture
def command(db, capsys):
    """Runs `manage.py attune` in this process, and returns its stdout."""

    def run(*arguments):
        capsys.readouterr()
        call_command("attune", *map(str, arguments))
        return capsys.readouterr().out

    return run


@pytest.fixture
def shell(transactional_db, tmp_path):
    """Starts `attune-web` on this test's database."""
    name = connection.settings_dict["NAME"]
    with Shell(tmp_path, ATTUNE_DATABASE_URL=database_url(name)) as started:
        yield started
    Path(f"{name}.lock").unlink(missing_ok=True)


@pytest.fixture
def fresh(tmp_path):
    """Starts `attune-web` in an empty folder."""
    with Shell(tmp_path) as started:
        yield started
