"""DBOS's side of `peers`. Prints each work's time in seconds.

It gets its best conditions: WAL on SQLite, `start_workflow` rather than a queue, and results
taken from in-process handles. For the signal alone, its polling on SQLite is turned up to 10 ms.
"""

import asyncio
import json
import os
import sqlite3
import statistics
import sys
import tempfile
import time
from contextlib import closing, contextmanager
from urllib.parse import urlsplit

import psycopg
from dbos import DBOS

from tests.benchmarks import harness


@DBOS.step()
def add_one(n):
    return n + 1


@DBOS.step()
async def add_one_async(n):
    return n + 1


@DBOS.workflow()
def count_to(end):
    n = 0
    while n < end:
        n = add_one(n)
    return n


@DBOS.workflow()
async def count_to_async(end):
    n = 0
    while n < end:
        n = await add_one_async(n)
    return n


@DBOS.workflow()
def child(n):
    return add_one(n)


@DBOS.workflow()
def parent(count):
    handles = [DBOS.start_workflow(child, n) for n in range(count)]
    return sum(handle.get_result() for handle in handles)


listening = []


@DBOS.workflow()
def listen(n):
    listening.append(n)
    return DBOS.recv("go", timeout_seconds=600)


@DBOS.workflow()
def listen_many(count):
    handles = [DBOS.start_workflow(listen, n) for n in range(count)]
    return [handle.get_result() for handle in handles]


def steps(scale):
    count = int(1000 * scale)
    return harness.seconds(
        lambda: harness.check(DBOS.start_workflow(count_to, count).get_result(), count)
    )


def async_steps(scale):
    count = int(1000 * scale)
    return harness.seconds(
        lambda: harness.check(loop.run_until_complete(count_to_async(count)), count)
    )


def workflows(scale):
    def work():
        handles = [DBOS.start_workflow(count_to, 3) for _ in range(int(500 * scale))]
        harness.check({handle.get_result() for handle in handles}, {3})

    return harness.seconds(work)


def children(scale):
    count = int(500 * scale)
    expected = count * (count + 1) // 2
    return harness.seconds(
        lambda: harness.check(DBOS.start_workflow(parent, count).get_result(), expected)
    )


def signal(scale):
    def once(n):
        handle = DBOS.start_workflow(listen, n)
        time.sleep(0.05)
        return harness.seconds(
            lambda: (DBOS.send(handle.workflow_id, n, "go"), harness.check(handle.get_result(), n))
        )

    return statistics.median(once(n) for n in range(max(int(40 * scale), 1)))


def cancel(scale):
    count = int(1000 * scale)
    listening.clear()
    before = len(DBOS.list_workflows(status="CANCELLED"))
    handle = DBOS.start_workflow(listen_many, count)
    while len(listening) < count:
        time.sleep(0.2)
    time.sleep(1)
    time_taken = harness.seconds(
        lambda: DBOS.cancel_workflow(handle.workflow_id, cancel_children=True)
    )
    harness.check(len(DBOS.list_workflows(status="CANCELLED")) - before, count + 1)
    return time_taken


@contextmanager
def scratch_database():
    if server := os.environ.get("ATTUNE_TEST_DATABASE_URL"):
        name = f"attune_peer_{os.getpid()}"
        with psycopg.connect(server, autocommit=True) as admin:
            admin.execute(f"CREATE DATABASE {name}")
            try:
                yield urlsplit(server)._replace(scheme="postgresql", path=f"/{name}").geturl()
            finally:
                admin.execute(f"DROP DATABASE {name} WITH (FORCE)")
    else:
        with tempfile.TemporaryDirectory() as folder:
            path = os.path.join(folder, "dbos.sqlite3")
            with closing(sqlite3.connect(path)) as file:
                file.execute("PRAGMA journal_mode = WAL")
                harness.check(file.execute("PRAGMA synchronous").fetchone(), (2,))  # FULL
            yield f"sqlite:///{path}"


if __name__ == "__main__":
    times, loop = {}, asyncio.new_event_loop()
    with scratch_database() as url:
        for name in sys.argv[2:]:
            config = {"name": "peer", "system_database_url": url, "log_level": "CRITICAL"}
            if name == "signal":
                config["notification_listener_polling_interval_sec"] = 0.01
            DBOS.destroy()
            DBOS(config=config)
            DBOS.launch()
            globals()[name](0.02)  # warm up
            times[name] = globals()[name](float(sys.argv[1]))
        print(json.dumps(times), flush=True)
    os._exit(0)  # its cancelled workflows still block their threads
