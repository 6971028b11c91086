"""Gives pytest the `attune` fixture. Django is not set up yet when this is imported."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import pytest

if TYPE_CHECKING:
    from workflows.testing import InlineWorker


@pytest.fixture
def attune(db: None) -> Iterator["InlineWorker"]:
    from workflows.testing import InlineWorker

    with InlineWorker() as worker:
        yield worker
