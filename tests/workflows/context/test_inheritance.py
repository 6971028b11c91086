"""What the threads that a step or action starts share with it."""

import asyncio
import logging
import queue
import threading
from concurrent.futures import ThreadPoolExecutor
from contextvars import ContextVar
from multiprocessing.pool import ThreadPool

import pytest
from pydantic import SecretStr

from tests.support import kinds
from tests.support.runs import events, failure
from tests.support.waiting import eventually
from workflows import StepTimeout, action, current, start, step, workflow

logger = logging.getLogger("shop")


def in_thread(function):
    found = []
    thread = threading.Thread(target=lambda: found.append(function()))
    thread.start()
    thread.join()
    return found[0]


def in_subclass(function):
    class Helper(threading.Thread):
        def run(self):
            self.found = function()

    helper = Helper()
    helper.start()
    helper.join()
    return helper.found


def in_executor(function):
    with ThreadPoolExecutor(1) as pool:
        return pool.submit(function).result()


def in_thread_pool(function):
    with ThreadPool(1) as pool:
        return pool.apply(function)


def in_thread_of_thread(function):
    return in_executor(lambda: in_thread(function))


WAYS = [in_thread, in_subclass, in_executor, in_thread_pool, in_thread_of_thread]


def facts():
    here = current()
    return here.execution_id, here.ref, here.step, here.attempt, here.idempotency_key


@pytest.mark.parametrize("elsewhere", WAYS)
def test_a_steps_thread_has_its_current_log_and_masking(either_worker, caplog, elsewhere):
    @step
    def work(token):
        elsewhere(lambda: logger.warning("using %s", token.get_secret_value()))
        return elsewhere(facts) == facts()

    @workflow
    def flow(token: SecretStr):
        return work(token)

    handle = flow.start("hunter2")
    assert handle.result() is True
    [line] = events(handle, "log")
    assert (line.message, line.step_id) == ("using **********", 1)
    assert "hunter2" not in caplog.text


@pytest.mark.parametrize("is_async", [False, True], ids=["def", "async"])
@pytest.mark.parametrize("kind", kinds.KINDS)
def test_a_thread_of_each_kind_learns_of_a_cancel(worker, tmp_path, kind, is_async):
    seen = []

    def poll():
        seen.append(current().execution_id)
        seen.append(eventually(lambda: current().cancelled, 10))

    async def awork():
        await asyncio.get_running_loop().run_in_executor(None, poll)

    handle = start(kinds.define(kind, awork if is_async else lambda: in_thread(poll), tmp_path))
    eventually(lambda: seen)
    handle.cancel(force=True)
    eventually(lambda: len(seen) == 2, 10)
    assert seen[0] >= handle.id


def test_a_timed_steps_thread_learns_of_the_timeout(either_worker):
    told = threading.Event()

    @step(timeout=0.05)
    def slow():
        in_thread(lambda: eventually(lambda: current().cancelled, 10))
        told.set()

    assert isinstance(failure(workflow(lambda: slow()).start()).error, StepTimeout)
    assert told.wait(10)


def test_a_pool_that_is_shared_gives_each_task_its_own_step(either_worker):
    with ThreadPoolExecutor(1) as pool:
        ask = step(name="ask")(lambda n: pool.submit(facts).result() == facts())
        assert workflow(lambda: [ask(1), ask(2)]).call() == [True, True]
        assert pool.submit(facts).result()[:3] == (None, None, None)


def test_a_thread_that_outlives_its_step_no_longer_has_its_key(attune):
    asked, answers = queue.Queue(), queue.Queue()

    def serve():
        while asked.get():
            answers.put(facts())

    @action
    def first():
        threading.Thread(target=serve, daemon=True).start()
        asked.put(True)
        return answers.get() == facts(), facts()

    was_shared, earlier = first.call()
    asked.put(True)
    later = answers.get()
    asked.put(False)
    assert (was_shared, later[0]) == (True, None)
    assert later[-1] != earlier[-1]


def test_a_step_is_a_plain_function_in_an_actions_thread(attune):
    double = step(name="double")(lambda n: 2 * n)
    assert action(lambda: in_executor(lambda: double(2))).call() == 4


def test_a_task_gets_a_copy_of_its_steps_context_variables_and_a_thread_none(either_worker):
    tenant = ContextVar("tenant", default=None)

    @action
    def work(name):
        tenant.set(name)
        pool.submit(tenant.set, "of a task").result()
        return pool.submit(tenant.get).result(), in_thread(tenant.get), tenant.get()

    with ThreadPoolExecutor(1) as pool:
        assert [work("a"), work("b")] == [("a", None, "a"), ("b", None, "b")]
        assert pool.submit(tenant.get).result() is None
