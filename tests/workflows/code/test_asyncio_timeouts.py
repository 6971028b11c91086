"""asyncio's timeouts cannot time a durable wait, and are never ignored."""

import asyncio

import anyio
import pytest

from tests.support.runs import children, failure, status, steps
from workflows import action, areceive, asleep, sleep, step, workflow


async def timeout(wait):
    async with asyncio.timeout(30):
        return await wait()


async def timeout_at(wait):
    async with asyncio.timeout_at(asyncio.get_running_loop().time() + 30):
        return await wait()


async def wait_for(wait):
    return await asyncio.wait_for(wait(), 30)


async def wait_for_a_gather(wait):
    return await asyncio.wait_for(asyncio.gather(wait()), 30)


async def timeout_round_a_task(wait):
    task = asyncio.create_task(wait())
    async with asyncio.timeout(30):
        return await task


async def task_in_a_timeout(wait):
    async with asyncio.timeout(30):
        task = asyncio.create_task(wait())
        await asyncio.sleep(0)
        return await task


async def wait_with_a_timeout(wait):
    [done], _ = await asyncio.wait([asyncio.create_task(wait())], timeout=30)
    return done.result()


async def as_completed(wait):
    for one in asyncio.as_completed([wait()], timeout=30):
        await one


async def fail_after(wait):
    with anyio.fail_after(30):
        return await wait()


@step
def blocking_nap():
    sleep(3600)


@step
async def async_nap():
    await asleep(3600)


@step(retries=1, retry_delay=3600)
async def flaky():
    raise ValueError


@step
async def quick():
    async with asyncio.timeout(30):
        return 1


def refusal(body):
    handle = workflow(name="flow")(body).start()
    error = failure(handle).error
    assert "cannot time a durable wait. Give a `timeout` to" in str(error)
    assert not {"running", "waiting"} & set(steps(handle, "status"))
    return str(error), handle


@pytest.mark.parametrize(
    ("limit", "named"),
    [
        (timeout, "asyncio.timeout()"),
        (timeout_at, "asyncio.timeout()"),
        (wait_for, "wait_for()"),
        (wait_for_a_gather, "wait_for()"),
        (timeout_round_a_task, "asyncio.timeout()"),
        (task_in_a_timeout, "asyncio.timeout()"),
        (wait_with_a_timeout, "asyncio.wait()"),
        (as_completed, "as_completed()"),
        (fail_after, "anyio"),
    ],
)
@pytest.mark.parametrize("wait", [lambda: asleep(3600), async_nap, blocking_nap.acall])
def test_a_timeout_round_a_durable_wait_is_refused_by_name(attune, limit, named, wait):
    async def body():
        try:
            await limit(wait)
        except Exception:
            return "caught"

    message, _ = refusal(body)
    assert message.startswith("sleep is inside") and named in message


@pytest.mark.parametrize("limit", [timeout, wait_for])
@pytest.mark.parametrize("name", ["receive", "call", "map", "wait", "the retry_delay"])
def test_every_kind_of_wait_is_refused_before_it_begins(either_worker, limit, name):
    child = action(name="child")(lambda n=0: n)

    async def body():
        for _ in range(3):  # enough steps for it to linger
            await quick()
        handle = await child.astart()
        waits = {
            "receive": lambda: areceive("never"),
            "call": child.acall,
            "map": lambda: child.amap([1]),
            "wait": handle.aresult,
            "the retry_delay": flaky,
        }
        await limit(waits[name])

    message, handle = refusal(body)
    assert message.startswith(name)
    assert len(children(handle)) == 1


def test_a_timeout_that_is_not_round_a_wait_is_left_alone(attune):
    @workflow
    async def flow():
        await wait_for(quick)
        await fail_after(quick)
        async with asyncio.timeout(None):
            await asleep(1)
        await asyncio.wait_for(asleep(1), None)
        beside = asyncio.create_task(timeout(asyncio.Event().wait))
        await asyncio.sleep(0)
        await asyncio.create_task(asleep(1))
        beside.cancel()
        return "done"

    assert flow.call() == "done"


def test_an_action_honours_a_timeout(attune):
    @action
    async def impatient():
        await asyncio.wait_for(asleep(3600), 0.01)

    assert isinstance(failure(impatient.start()).error, TimeoutError)


def test_a_wait_that_had_begun_carries_on(attune):
    limits = [lambda wait: wait()]

    @workflow
    async def flow():
        return await limits[-1](lambda: areceive("go"))

    handle = flow.start()
    attune.run_until_idle()
    limits.append(timeout)
    handle.send("go")
    attune.run_until_idle()
    assert status(handle) == "completed"
