import pytest

from tests.support.clients import Api
from workflows import receive, step, workflow


@pytest.fixture
def api(db):
    return Api()


@pytest.fixture
def chain(api, attune):
    """The ids of three executions, each waiting for the next, and the last for a signal."""

    @step(name="leaf")
    def leaf(n):
        return n * 2

    @step(name="branch")
    def branch(depth):
        return [leaf(depth), twig()]

    @step(name="twig")
    def twig():
        return leaf(0)

    @workflow(name="chain")
    def link(depth: int):
        """Goes down, then waits."""
        branch(depth)
        return link(depth - 1) if depth else receive("go", schema=int)

    top = api.start("chain", depth=2)
    attune.run_until_idle()
    return top, top + 1, top + 2
