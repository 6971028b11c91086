"""This product's side of the slow calls in `peers`. Prints one work's seconds and peaks.

The settings are the defaults, but for `crowd`. The workflows are started in the worker's
process, one after another or, for `burst`, by `map`. They are timed from the first start to
the last result.
"""

import asyncio
import json
import sys

from tests.benchmarks import harness, peaks

harness.set_up_django()

from django.db import connection  # noqa: E402
from django.test import override_settings  # noqa: E402

from tests.shop.models import Order  # noqa: E402
from workflows import Worker, gather, step, workflow  # noqa: E402

SETTINGS = {"crowd": {"ASYNC_CONCURRENCY": 10_000}}
FLOOR_SECONDS = 3


@step
async def call(n, seconds, queries=False):
    await asyncio.sleep(seconds)
    return n + 1 + (await Order.objects.acount() if queries else 0)


@workflow
async def three_calls(item):
    n, seconds, queries = item
    for _ in range(3):
        n = await call(n, seconds, queries)
    return n


@workflow
async def calls_together(count, seconds):
    return await asyncio.gather(*[call(n, seconds) for n in range(count)])


@step
def add_one(n):
    return n + 1


@step
async def add_one_async(n):
    return n + 1


@workflow
def by_map(count):
    return sum(add_one.map(range(count)))


@workflow
async def by_amap(count):
    return sum(await add_one_async.amap(range(count)))


def slow(scale, seconds, queries=False, count=2000):
    numbers = range(int(count * scale))

    def work():
        handles = [three_calls.start((n, seconds, queries)) for n in numbers]
        harness.check(gather(*handles), [n + 3 for n in numbers])

    return harness.seconds(work)


def slow_orm(scale, seconds):
    return slow(scale, seconds, queries=True)


def burst(scale, seconds, queries=False):
    numbers = range(int(2000 * scale))
    items, expected = [(n, seconds, queries) for n in numbers], [n + 3 for n in numbers]
    return harness.seconds(lambda: harness.check(three_calls.map(items), expected))


def burst_orm(scale, seconds):
    return burst(scale, seconds, queries=True)


def gathered(scale, seconds):
    count = int(100 * scale)
    expected = list(range(1, count + 1))
    return harness.seconds(
        lambda: harness.check(list(calls_together.start(count, seconds).result()), expected)
    )


def crowd(scale, seconds):
    taken = slow(scale, seconds, count=10_000)
    return taken, taken / FLOOR_SECONDS


def mapped(scale, seconds, flow=by_map):
    def run(count):
        harness.check(flow.start(count).result(), count * (count + 1) // 2)

    return harness.growth(run, int(10_000 * scale), rounds=1)


def amapped(scale, seconds):
    return mapped(scale, seconds, by_amap)


if __name__ == "__main__":
    scale, name = float(sys.argv[1]), sys.argv[2]
    with (
        override_settings(ATTUNE=SETTINGS.get(name, {})),
        harness.scratch_database() as database,
        Worker(),
    ):
        results = {"database": database}
        globals()[name](0.02, 0)  # warm up
        with peaks.watching(name, results, [connection.settings_dict["NAME"]]):
            found = globals()[name](scale, 1)
    if isinstance(found, tuple):
        found, results[f"{name} ratio"] = found
    print(json.dumps(results | {name: found}))
