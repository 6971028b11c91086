"""What a step sets in its context ends with it, since a replay would not set it again."""

import asyncio
from contextvars import ContextVar

import pytest
from django.utils import timezone, translation

from workflows import action, asleep, sleep, step, workflow

tenant = ContextVar("tenant", default=None)
OF_THE_WORKFLOW = ("fr", "Asia/Tokyo", None)


def look():
    return translation.get_language(), timezone.get_current_timezone_name(), tenant.get()


def change():
    before = look()
    translation.activate("es")
    timezone.activate("America/Lima")
    tenant.set("acme")
    assert look() == ("es", "America/Lima", "acme")
    return before


async def achange():
    before = change()
    await asyncio.sleep(0.001)
    assert tenant.get() == "acme"
    return before


STEPS = {
    "def": (change, {}),
    "timed": (change, {"timeout": 30}),
    "atomic": (change, {"atomic": True}),
    "async": (achange, {}),
    "timed async": (achange, {"timeout": 30}),
}


@pytest.mark.parametrize("sort", STEPS)
def test_a_workflow_sees_the_same_context_with_or_without_a_replay(either_worker, configure, sort):
    configure(LINGER_SECONDS=0)
    function, options = STEPS[sort]
    changing, looking = step(name="change", **options)(function), step(name="look")(look)

    @workflow
    def flow(waits):
        with translation.override("fr"), timezone.override("Asia/Tokyo"):
            before = changing.call()
            if waits:
                sleep(0.02)
            return {before, look(), looking()}

    @workflow
    async def aflow(waits):
        with translation.override("fr"), timezone.override("Asia/Tokyo"):
            before = await changing.acall()
            if waits:
                await asleep(0.02)
            return {before, look(), await looking.acall()}

    found = [one.call(waits) for one in (flow, aflow) for waits in (False, True)]
    assert found == [{OF_THE_WORKFLOW}] * 4


def test_a_retry_and_the_next_execution_begin_with_a_clean_context(either_worker):
    seen = []

    @step(retries=1, retry_delay=0)
    def flaky():
        seen.append(change())
        assert len(seen) > 1

    workflow(name="flow")(lambda: flaky()).call()
    changing = action(name="change")(change)
    assert [*seen, changing(), changing()] == [look()] * 4
