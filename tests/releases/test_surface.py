"""What a program or script written for a release relies on is still there."""

import json
import re
import tomllib

import pytest

from tests.releases.comparing import losses
from tests.releases.conftest import SURFACE

pytestmark = [pytest.mark.slow, pytest.mark.any_database]

#: Something of each part that every release has, so that an empty answer cannot pass.
LANDMARKS = {
    "names": [
        "workflows.step",
        "workflows.Handle.resume",
        "executions.tree.summarise",
        "a_workflow.map",
    ],
    "command line": ["serve", "resume"],
    "routes": ["/inbox/", "/api/v1/executions/1/cancel/", "/admin/attune_executions/execution/"],
    "settings": ["defaults"],
}


@pytest.fixture(scope="session")
def described(questions, old, today):
    return [json.loads(side.run(SURFACE / "describe.py")) for side in (old, today)]


@pytest.mark.parametrize("part", LANDMARKS)
def test_nothing_released_is_gone_or_changed(described, part):
    was, now = (side[part] for side in described)
    assert set(LANDMARKS[part]) <= set(was)
    assert list(losses(was, now)) == []


def test_every_released_setting_and_variable_is_still_accepted(described):
    now = described[1]["settings"]
    assert now["refused keys"] == ["LEESE_SECONDS"]
    assert now["unread variables"] == ["ATTUNE_LEESE_SECONDS"]


def test_the_entry_points_and_extras_remain(old, today):
    was, now = (
        tomllib.loads((side.code / "pyproject.toml").read_text())["project"]
        for side in (old, today)
    )
    assert set(was["optional-dependencies"]) <= set(now["optional-dependencies"])
    assert list(losses({key: was[key] for key in ("name", "scripts")}, now)) == []
    for group, entries in was["entry-points"].items():
        assert set(entries) <= set(now["entry-points"][group])
    # A project may load the plugin by its entry point, or by naming the released module.
    for name, module in was["entry-points"]["pytest11"].items():
        for one in {module, now["entry-points"]["pytest11"][name]}:
            today.run("-c", f"from {one} import attune")
    for target in was["scripts"].values():
        program = f"import pkgutil; pkgutil.resolve_name({target!r})()"
        before, after = (side.run("-c", program, "--help") for side in (old, today))
        offered = re.findall(r"^ {2,4}(?:-h, )?([a-z-]+)  ", before, re.M)
        assert "--version" in offered and all(f" {word} " in after for word in offered)


def test_a_message_sent_by_the_release_names_a_task_of_todays(old, today):
    pytest.importorskip("celery")
    was, now = (json.loads(side.run(SURFACE / "celery_tasks.py")) for side in (old, today))
    assert was and list(losses(was, now)) == []


def test_released_migrations_are_unchanged(old, today):
    files = [file.relative_to(old.code) for file in old.code.glob("*/migrations/0*.py")]
    assert files
    for file in files:
        assert (today.code / file).read_text() == (old.code / file).read_text(), file
