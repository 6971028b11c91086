"""Each gives one line on stderr, nothing on stdout, and a status other than 0."""

import socket

import pytest

from executions.models import Execution

FLOWS = """
    from workflows import workflow

    @workflow(name="shop.fulfil")
    def fulfil(order_id: int):
        pass
"""


@pytest.fixture
def taken():
    """A port that is bound, so nobody else can have it."""
    with socket.socket() as holder:
        holder.bind(("127.0.0.1", 0))
        yield holder


def test_an_unknown_workflow(shell):
    shell.write("flows.py", FLOWS)
    line = shell("run", "shop.fulfill", "--load", "flows.py").refuses()
    assert "'shop.fulfill'; did you mean shop.fulfil?" in line


def test_wrong_parameters(shell):
    shell.write("flows.py", FLOWS)
    given = '{"order_id": "x"}'
    line = shell("run", "shop.fulfil", "--load", "flows.py", "--params", given).refuses()
    assert "wrong parameters for shop.fulfil: order_id" in line
    assert not Execution.objects.exists()


def test_a_file_that_fails_to_import(shell):
    shell.write("flows.py", "import os\nimport nowhere\n")
    line = shell("worker", "--load", "flows.py").refuses()
    assert "flows.py:2" in line and "nowhere" in line


def test_yaml_that_fails_to_load(shell):
    shell.write("flow.yaml", "ref: [")
    assert "flow.yaml:1: " in shell("run", "shop.flow", "--load", "flow.yaml").refuses()


def test_a_busy_port(shell, taken):
    taken.listen()
    port = taken.getsockname()[1]
    assert f"port {port}: Address already in use" in shell("demo", "--port", port).refuses()
    assert not Execution.objects.exists()


def test_an_unreachable_database_is_named_without_its_password(fresh, taken):
    address = f"127.0.0.1:{taken.getsockname()[1]}"
    line = fresh("serve", ATTUNE_DATABASE_URL=f"postgres://me:hunter2@{address}/shop").refuses()
    assert f"cannot use the database shop at {address}" in line and "hunter2" not in line


def test_a_file_that_is_no_database(fresh):
    fresh.write(".attune/attune.sqlite3", "Dear diary, " * 100)
    assert "file is not a database" in fresh("list").refuses()


def test_a_home_that_is_a_file(fresh):
    fresh.write("notes", "")
    assert "notes as ATTUNE_HOME" in fresh("list", ATTUNE_HOME="notes").refuses()


def test_a_setting_out_of_range(fresh):
    line = fresh("worker", ATTUNE_LEASE_SECONDS="0").refuses()
    assert "LEASE_SECONDS'] must be more than 0" in line


@pytest.mark.parametrize(
    ("variables", "file"),
    [
        ({}, ".attune/attune.sqlite3"),
        ({"ATTUNE_HOME": "mistyped"}, "mistyped/attune.sqlite3"),
        ({"ATTUNE_DATABASE_URL": "sqlite:///mistyped.db"}, "mistyped.db"),
    ],
)
def test_looking_where_there_is_no_database_makes_none(fresh, variables, file):
    line = fresh("list", **variables).refuses()
    assert f"there is no database at {fresh.folder.resolve() / file};" in line
    assert "ATTUNE_HOME or ATTUNE_DATABASE_URL" in line
    assert not any(fresh.folder.iterdir())


def test_a_mistyped_subcommand_makes_no_home(fresh):
    assert "invalid choice: 'lsit'" in fresh("lsit").refuses()
    assert not any(fresh.folder.iterdir())


def test_looking_at_a_database_elsewhere_makes_no_home(shell):
    assert "there is no execution #1" in shell("tree", 1).refuses()
    assert not any(shell.folder.iterdir())
