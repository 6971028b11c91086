"""Gives the `attune` fixture to projects that name this module in `-p` or `pytest_plugins`.

The plugin that pytest finds by itself is `attune_web.pytest_plugin`.
"""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import pytest

if TYPE_CHECKING:
    from workflows.testing import InlineWorker


@pytest.fixture
def attune(db: None) -> Iterator["InlineWorker"]:
    """An `InlineWorker`, which runs workflows in the test's own thread and transaction."""
    from workflows.testing import InlineWorker

    with InlineWorker() as worker:
        yield worker
