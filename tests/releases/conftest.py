import json
import subprocess
from pathlib import Path

import pytest

from tests.releases.checkouts import Checkout
from tests.releases.released import RELEASES
from tests.support.processes import ROOT

SURFACE = Path(__file__).with_name("surface")


@pytest.fixture(scope="session", params=RELEASES, ids=lambda release: release.commit)
def release(request):
    return request.param


@pytest.fixture(scope="session")
def folder(release, tmp_path_factory):
    """Where the processes of both sides work, and leave their answers."""
    return tmp_path_factory.mktemp(release.commit)


@pytest.fixture(scope="session")
def old(release, folder, tmp_path_factory):
    code = tmp_path_factory.mktemp("code")
    try:
        command = ["git", "archive", release.commit]
        archive = subprocess.run(command, cwd=ROOT, capture_output=True, check=True).stdout
    except (FileNotFoundError, subprocess.CalledProcessError):
        pytest.skip(f"needs git, and a clone whose history has the release {release.commit}")
    subprocess.run(["tar", "-x", "-C", code], input=archive, check=True)
    return Checkout("release", code, folder)


@pytest.fixture(scope="session")
def today(folder):
    return Checkout("today", ROOT, folder)


@pytest.fixture(scope="session")
def questions(release, old):
    """What the release has: its names, routes, settings, stored classes and value tags."""
    found = json.loads(old.run(SURFACE / "find.py", old.code, release.decoders))
    (old.folder / "questions.json").write_text(json.dumps(found))
    return found
