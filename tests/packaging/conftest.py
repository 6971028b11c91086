import subprocess
import sys
import venv

import pytest

from tests.support.commands import clean_environment
from tests.support.processes import ROOT


def pip(*arguments):
    command = [sys.executable, "-m", "pip", *map(str, arguments), "--quiet"]
    subprocess.run(command, env=clean_environment(), check=True)


def environment_with(requirement, folder):
    """A new environment that holds this and what it declares. Returns its folder of programs."""
    venv.create(folder, symlinks=True)
    pip("--python", folder / "bin/python", "install", "--no-compile", requirement)
    return folder / "bin"


@pytest.fixture(scope="session")
def wheel(tmp_path_factory):
    folder = tmp_path_factory.mktemp("wheel")
    pip("wheel", "--no-deps", "--wheel-dir", folder, ROOT)
    [built] = folder.glob("*.whl")
    return built


@pytest.fixture(scope="session")
def from_wheel(wheel, tmp_path_factory):
    return environment_with(wheel, tmp_path_factory.mktemp("from-wheel"))


@pytest.fixture
def from_git(tmp_path_factory):
    """Of the commit that is checked out, so without changes that are not committed."""
    commit = subprocess.check_output(["git", "rev-parse", "HEAD"], cwd=ROOT, text=True).strip()
    return environment_with(f"git+{ROOT.as_uri()}@{commit}", tmp_path_factory.mktemp("from-git"))
