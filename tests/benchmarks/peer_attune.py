"""This product's side of `peers`, on default settings. Prints each work's time in seconds."""

import json
import statistics
import sys
import time

from tests.benchmarks import harness

harness.set_up_django()

from django.db import connection  # noqa: E402

from executions.models import Execution  # noqa: E402
from tests.support.waiting import eventually  # noqa: E402
from workflows import Worker, receive, step, workflow  # noqa: E402


@step
def add_one(n):
    return n + 1


@step
async def add_one_async(n):
    return n + 1


@workflow
def count_to(end):
    n = 0
    while n < end:
        n = add_one(n)
    return n


@workflow
async def count_to_async(end):
    n = 0
    while n < end:
        n = await add_one_async(n)
    return n


@workflow
def child(n):
    return add_one(n)


@workflow
def parent(count):
    return sum(child.map(range(count)))


@workflow
def listen(n):
    return receive("go")


@workflow
def listen_many(count):
    return listen.map(range(count))


def steps(scale, flow=count_to):
    count = int(1000 * scale)
    return harness.seconds(lambda: harness.check(flow.start(count).result(), count))


def async_steps(scale):
    return steps(scale, count_to_async)


def workflows(scale):
    def work():
        handles = [count_to.start(3) for _ in range(int(500 * scale))]
        harness.check({handle.result() for handle in handles}, {3})

    return harness.seconds(work)


def children(scale):
    count = int(500 * scale)
    expected = count * (count + 1) // 2
    return harness.seconds(lambda: harness.check(parent.start(count).result(), expected))


def signal(scale):
    def once(n):
        handle = listen.start(n)
        time.sleep(0.05)
        return harness.seconds(lambda: (handle.send("go", n), harness.check(handle.result(), n)))

    return statistics.median(once(n) for n in range(max(int(40 * scale), 1)))


def cancel(scale):
    count = int(1000 * scale)
    handle = listen_many.start(count)
    waiting = Execution.objects.filter(root=handle.id, status="waiting")
    eventually(lambda: time.sleep(0.2) or waiting.count() == count + 1, 120)
    return harness.seconds(lambda: harness.check(handle.cancel(), count + 1))


def commit():
    connection.ensure_connection()
    raw = connection.connection
    raw.execute("CREATE TABLE commits (n integer)")
    return (
        harness.seconds(
            lambda: [raw.execute("INSERT INTO commits VALUES (1)") for _ in range(1000)]
        )
        / 1000
    )


if __name__ == "__main__":
    with harness.scratch_database() as database:
        times = {"database": database, "commit": commit()}
        with Worker():
            for name in sys.argv[2:]:
                globals()[name](0.02)  # warm up
                times[name] = globals()[name](float(sys.argv[1]))
    print(json.dumps(times))
