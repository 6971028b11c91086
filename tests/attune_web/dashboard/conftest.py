import pytest

from tests.attune_web.dashboard.reading import Reader


@pytest.fixture
def site(db):
    """The dashboard, as an operator's browser asks for it."""
    return Reader("operator")


@pytest.fixture
def ran(attune):
    def run(flow, *arguments, **named):
        handle = flow.start(*arguments, **named)
        attune.run_until_idle()
        return handle

    return run
