"""The wheel beside distributions that it clashes with, and without one that it can do without."""

import os
import shutil

import pytest

from tests.packaging.conftest import pip
from tests.support.commands import Shell
from tests.support.host import append, create_project

pytestmark = [pytest.mark.packaging, pytest.mark.timeout(600)]

LLAMA = "llama-index-workflows"
ON_POSTGRESQL = 'DATABASES["other"] = {"ENGINE": "django.db.backends.postgresql", "NAME": "shop"}'


@pytest.fixture
def python(from_wheel, tmp_path_factory):
    """Of a copy of the wheel's environment. pip replaces files, so they can be shared."""
    folder = tmp_path_factory.mktemp("copy") / "environment"
    shutil.copytree(from_wheel.parent, folder, symlinks=True, copy_function=os.link)
    return folder / "bin/python"


@pytest.fixture
def manage(python, tmp_path):
    with Shell(tmp_path, installed=True) as shell:
        create_project(shell, python)
        yield shell


def test_a_distribution_that_overwrites_our_package_is_named(manage, python, wheel):
    def is_named(cause):
        assert cause in manage("check").wait().err.splitlines()[-1]
        assert cause in manage("-m", "attune_web", "list", program=[python]).refuses()

    clash = f"{LLAMA} and Attune both install a package named 'workflows'"
    reinstall = "--python", python, "install", "--force-reinstall", "--no-deps", wheel
    pip("--python", python, "install", "--no-compile", LLAMA, "pytest")
    is_named(clash)
    manage.write("test_theirs.py", "def test_theirs():\n    from workflows import Workflow")
    manage("-m", "pytest", program=[python], PYTEST_ADDOPTS="").succeeds()

    pip(*reinstall)
    is_named(clash)

    pip("--python", python, "uninstall", "--yes", LLAMA)
    is_named("Files of Attune's package 'workflows' are missing")
    pip(*reinstall)
    assert "no issues" in manage("check").succeeds().out


def test_psycopg2_is_named_on_postgresql_and_sqlite_needs_no_psycopg(manage, python):
    pip("--python", python, "install", "--no-compile", "psycopg2-binary")
    assert "no issues" in manage("check").succeeds().out
    append(manage, "host/settings.py", ON_POSTGRESQL)
    assert "psycopg2 is installed, but Django uses psycopg 3" in manage("check").succeeds().err

    pip("--python", python, "uninstall", "--yes", "psycopg", "psycopg-binary")
    assert manage("migrate").succeeds().err == ""
    manage("attune", "run", "core.noop").succeeds()
