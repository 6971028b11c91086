"""Steps that fork, for a worker process to run."""

import logging
import multiprocessing
import os
import signal
import socket
import stat
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor

from django.db import connection

from executions import db
from executions.models import Execution
from tests.shop.models import Order
from workflows import action, current, step, workflow

fork = multiprocessing.get_context("fork")


def in_child(function):
    with fork.Pool(1) as pool:
        return pool.apply(function)


def terminate():
    """At once, so that the signal comes before the child has run a line of its own."""
    process = fork.Process(target=time.sleep, args=(600,))
    process.start()
    process.terminate()
    process.join(10)
    process.kill()
    return process.exitcode == -signal.SIGTERM


def _query_and_close():
    Order.objects.create(name=f"of {os.getpid()}")
    connection.close()


def query():
    Order.objects.count()
    raw = connection.connection
    in_child(_query_and_close)
    return Order.objects.filter(name__startswith="of ").exists() and connection.connection is raw


def query_beside_commits():
    """The worker is in the middle of a commit for nearly all of the time."""
    done = threading.Event()

    def commit():
        while not done.is_set():
            db.write(lambda: (Order.objects.filter(name="").update(total=0), time.sleep(0.02)))

    with ThreadPoolExecutor(1) as thread:
        thread.submit(commit)
        time.sleep(0.05)
        with fork.Pool(1) as pool:
            done.set()
            return pool.apply_async(_query_and_close).get(10) is None


def _count_network_sockets():
    count = 0
    for name in os.listdir("/dev/fd"):
        try:
            if stat.S_ISSOCK(os.fstat(int(name)).st_mode):
                with socket.socket(fileno=os.dup(int(name))) as copy:
                    count += copy.getpeername()[1] == connection.settings_dict["PORT"]
        except (OSError, IndexError):
            pass
    return count


def sockets():
    Order.objects.count()
    return in_child(_count_network_sockets) == 0


@step
def helper():
    return "plain"


@action(name="forks.other")
def other():
    return "other"


def _use_attune():
    logging.getLogger("shop").warning("from the child")
    return helper(), other.start().id, current().idempotency_key


def use_attune():
    called, started, key = in_child(_use_attune)
    is_root = Execution.objects.get(id=started).parent_id is None
    return (called, is_root, key) == ("plain", True, current().idempotency_key)


def bare_exit():
    if (pid := os.fork()) == 0:
        sys.exit(7)
    return os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1]) == 7


CASES = {
    one.__name__: one
    for one in (terminate, query, query_beside_commits, sockets, use_attune, bare_exit)
}


@step
def run(case: str) -> bool:
    # Celery's prefork processes are daemons, which `multiprocessing` allows no children.
    multiprocessing.current_process()._config["daemon"] = False
    return CASES[case]()


@workflow(name="forks.in_step")
def in_step(case: str) -> bool:
    return run(case)


@action(name="forks.in_action")
def in_action(case: str) -> bool:
    return run(case)


@action(name="forks.in_async_action")
async def in_async_action(case: str) -> bool:
    return run.function(case)
