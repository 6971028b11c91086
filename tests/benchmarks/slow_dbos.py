"""DBOS's side of the slow calls in `peers`. Prints one work's seconds and peaks.

Its settings are the defaults, with WAL on SQLite. The workflows are started by
`start_workflow_async`, with no queue: one after another or, for `burst`, by `asyncio.gather`. They
are timed from the first start to the last result. The query is the same as on our side, through
Django, and its connections count with DBOS's own.
"""

import asyncio
import json
import os
import sys
import time

from asgiref.sync import sync_to_async
from dbos import DBOS

from tests.benchmarks import harness, peaks, peer_dbos

harness.set_up_django()

from django.db import connection, connections  # noqa: E402

from tests.shop.models import Order  # noqa: E402


@DBOS.step()
async def call(n, seconds, queries=False):
    await asyncio.sleep(seconds)
    return n + 1 + (await Order.objects.acount() if queries else 0)


@DBOS.workflow()
async def three_calls(n, seconds, queries):
    for _ in range(3):
        n = await call(n, seconds, queries)
    return n


@DBOS.workflow()
async def calls_together(count, seconds):
    return await asyncio.gather(*[call(n, seconds) for n in range(count)])


async def slow(scale, seconds, queries=False):
    numbers = range(int(2000 * scale))
    handles = [await DBOS.start_workflow_async(three_calls, n, seconds, queries) for n in numbers]
    harness.check([await handle.get_result() for handle in handles], [n + 3 for n in numbers])


async def slow_orm(scale, seconds):
    await slow(scale, seconds, queries=True)


async def burst(scale, seconds, queries=False):
    numbers = range(int(2000 * scale))
    starts = [DBOS.start_workflow_async(three_calls, n, seconds, queries) for n in numbers]
    handles = await asyncio.gather(*starts)
    harness.check([await handle.get_result() for handle in handles], [n + 3 for n in numbers])


async def burst_orm(scale, seconds):
    await burst(scale, seconds, queries=True)


async def gathered(scale, seconds):
    count = int(100 * scale)
    handle = await DBOS.start_workflow_async(calls_together, count, seconds)
    harness.check(await handle.get_result(), list(range(1, count + 1)))


async def measure(name, scale, databases):
    results = {}
    await globals()[name](0.02, 0)  # warm up
    with peaks.watching(name, results, databases):
        began = time.perf_counter()
        await globals()[name](scale, 1)
        results[name] = time.perf_counter() - began
    await sync_to_async(connections.close_all)()
    return results


if __name__ == "__main__":
    with harness.scratch_database(), peer_dbos.scratch_database() as url:
        connection.close()
        DBOS(config={"name": "peer", "system_database_url": url, "log_level": "CRITICAL"})
        DBOS.launch()
        databases = [connection.settings_dict["NAME"], url.rpartition("/")[2]]
        measuring = measure(sys.argv[2], float(sys.argv[1]), databases)
        print(json.dumps(asyncio.new_event_loop().run_until_complete(measuring)), flush=True)
        DBOS.destroy()
    os._exit(0)  # as in `peer_dbos`
