"""Gives pytest the `attune` fixture.

pytest imports this in every run in the environment. So until a test asks for the fixture it imports
neither Django nor `workflows`, which may be the name of the project's own package.
"""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import pytest

if TYPE_CHECKING:
    from workflows.testing import InlineWorker


@pytest.fixture(scope="session")
def _attune_packages() -> None:
    from attune_web import checks
    from attune_web.checks import packages

    if clashes := list(packages.clashes()):
        pytest.fail(" ".join(map(checks.one_line, clashes)), pytrace=False)


@pytest.fixture
def attune(_attune_packages: None, db: None) -> Iterator["InlineWorker"]:
    """Runs workflows in the test's own thread and transaction, on a clock that the test moves."""
    from workflows.testing import InlineWorker

    with InlineWorker() as worker:
        yield worker
