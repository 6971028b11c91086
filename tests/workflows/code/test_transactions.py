import pytest
from django.db import IntegrityError, transaction

from executions.models import Execution
from tests.shop.models import Order
from tests.support.runs import children, failure, reaches, status, steps
from workflows import AttuneError, action, current, receive, sleep, step, workflow
from workflows.models import Signal


class Undo(Exception):
    pass


def test_a_start_joins_the_callers_transaction(worker):
    flow = workflow(lambda name: step(name="read")(lambda: Order.objects.get(name=name).name)())
    with transaction.atomic():
        handle = flow.start("kept")
        Order.objects.create(name="kept")
        assert status(handle) == "requested"
        with pytest.raises(AttuneError, match="cannot wait for a result inside a transaction"):
            handle.result()
    assert handle.result(timeout=20) == "kept"

    with pytest.raises(Undo), transaction.atomic():
        flow.start("dropped")
        raise Undo
    assert Execution.objects.count() == 1


def test_a_send_joins_the_callers_transaction(worker):
    handle = workflow(lambda: (receive("go"), Order.objects.count())).start()
    reaches(handle, "waiting")
    with pytest.raises(Undo), transaction.atomic():
        handle.send("go", "dropped")
        raise Undo
    assert (status(handle), Signal.objects.count()) == ("waiting", 0)
    with transaction.atomic():
        handle.send("go", "kept")
        Order.objects.create(name="new")
    assert handle.result(timeout=20) == ("kept", 1)


def test_a_refusal_leaves_the_callers_transaction_usable(attune):
    once = action(lambda n: n).options(key="k")
    with transaction.atomic():
        once.start(1)
        with pytest.raises(AttuneError):
            once.start(2)
        assert Execution.objects.count() == 1


@pytest.mark.parametrize("atomic", [False, True])
def test_a_steps_integrity_error_is_recorded(worker, atomic):
    create = step(name="create", atomic=atomic)(lambda: Order.objects.create(name="same").name)

    @workflow
    def flow():
        create()
        with pytest.raises(IntegrityError):
            create()

    handle = flow.start()
    handle.result(timeout=20)
    assert steps(handle, "status") == ["succeeded", "failed"]


def test_an_atomic_step_keeps_only_what_its_successful_attempt_did(either_worker):
    notify = action(name="notify")(lambda attempt: attempt)

    @step(atomic=True, retries=1)
    def place():
        Order.objects.create(name=f"attempt {current().attempt}")
        started = notify.start(current().attempt)
        if current().attempt == 1:
            raise OSError
        return started

    handle = workflow(lambda: place().result()).start()
    assert handle.result() == 2
    assert [order.name for order in Order.objects.all()] == ["attempt 2"]
    assert [child.parent_step_id for child in children(handle)] == [1]


def test_an_atomic_step_is_not_repeated_because_an_on_commit_callback_failed(worker):
    @step(atomic=True, retries=1)
    def place():
        transaction.on_commit(lambda: 1 / 0)
        return Order.objects.create(name=f"attempt {current().attempt}").name

    assert workflow(lambda: place()).start().result(timeout=20) == "attempt 1"


@pytest.mark.parametrize("inside", [lambda: sleep(1), lambda: step(name="inner")(print)()])
def test_steps_and_waits_are_refused_inside_a_transaction(attune, inside):
    atomic = step(name="place", atomic=True)(lambda: inside())
    assert "inside the atomic step place" in str(failure(workflow(lambda: atomic()).start()))
    by_hand = workflow(name="by hand")(transaction.atomic(lambda: inside()))
    assert "inside a transaction" in str(failure(by_hand.start()))


def test_an_atomic_step_must_be_blocking():
    async def body():
        pass

    with pytest.raises(TypeError, match="must be a `def`"):
        step(atomic=True)(body)


def test_the_orm_works_in_async_and_blocking_steps(either_worker):
    @step
    async def create():
        return await Order.objects.acreate(name="async")

    @step
    def count():
        return Order.objects.count()

    @workflow
    async def flow():
        return (await create()).name, await count.acall()

    assert flow.call() == ("async", 1)
