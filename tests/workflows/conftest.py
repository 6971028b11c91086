import pytest

from tests.support.desk import FLOWS, Desk
from tests.support.fleets import defined


@pytest.fixture
def desk(tmp_path):
    found = Desk(tmp_path)
    yield found
    found.open_gate()


@pytest.fixture(scope="module")
def flows():
    with defined(FLOWS) as module:
        yield module
