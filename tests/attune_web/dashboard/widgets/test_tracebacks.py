import pytest

from attune_web.dashboard.widgets.tracebacks import own_frames
from tests.support.runs import row
from workflows import action, step, workflow


@pytest.mark.parametrize("kind", ["action", "step", "async step"])
def test_a_failure_lists_the_users_frames_and_none_of_ours(ran, kind):
    def breaks():
        raise ValueError("no")

    async def breaks_later():
        breaks()

    plain, awaitable = step(breaks), step(breaks_later)

    def calls():
        plain()

    async def awaits():
        await awaitable()

    define = {"action": (action, breaks), "step": (workflow, calls)}
    decorator, function = define.get(kind, (workflow, awaits))
    frames = own_frames(row(ran(decorator(function))).error["traceback"])
    assert frames[0].function == "breaks"
    assert {frame.path for frame in frames} == {__file__}
