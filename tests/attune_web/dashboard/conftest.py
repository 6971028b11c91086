import pytest

from tests.attune_web.dashboard.reading import Reader


@pytest.fixture
def site(db):
    """The dashboard, as an operator's browser asks for it."""
    return Reader("operator")
