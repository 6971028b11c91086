import math
from datetime import UTC, datetime
from decimal import Decimal
from uuid import UUID

import pytest
from asgiref.sync import async_to_sync
from django.db import connection
from django.test.utils import CaptureQueriesContext

from executions.models import Artifact
from tests.shop.models import Order
from tests.support.runs import events, failure, row, steps
from workflows import (
    NonDeterministicStepCallError,
    UnstorableValue,
    current,
    get_step_ancestors,
    get_step_children,
    get_step_descendants,
    get_step_parent,
    patched,
    receive,
    sleep,
    step,
    workflow,
)
from workflows.models import WorkflowStep


def named(name, calls):
    @step(name=name)
    def one(*args):
        calls.append(name)
        return name

    return one


@pytest.fixture
def deploy(attune):
    """Starts `flow` on the first body given, and swaps in each later one under it."""
    code = []

    @workflow
    def flow():
        return code[-1]()

    def swap(body):
        code.append(body)
        if len(code) == 1:
            swap.handle = flow.start()
            attune.run_until_idle()
        return swap.handle

    return swap


def test_a_step_after_a_failed_parent_does_not_get_its_childs_result(attune):
    calls = []
    inner, later = named("inner", calls), named("later", calls)

    @step
    def parent():
        inner()
        raise KeyError("no")

    @workflow
    def flow():
        with pytest.raises(KeyError):
            parent()
        found = later()
        sleep(1)
        return found

    handle = flow.start()
    assert (handle.result(), calls) == ("later", ["inner", "later"])
    assert steps(handle, "status", "sub_step_count")[0] == ("failed", 1)


@pytest.mark.parametrize(
    ("change", "said"),
    [
        ("insert", "step 2 was recorded as b(args=[1]), but the code now calls x()"),
        ("argument", "step 2 was recorded as b(args=[1]), but the code now calls b(args=[2])"),
        ("unfinished", "step 3 was recorded as receive go(), but the code now calls x()"),
        ("shorten", "step 2 was recorded as b(args=[1]), but the code now ends before it"),
    ],
)
def test_changed_code_stops_the_run_and_a_rollback_finishes_it(deploy, change, said):
    calls, caught = [], []
    a, b, x = (named(name, calls) for name in "abx")

    def old():
        return a(), b(1), receive("go")

    def new():
        try:
            return {
                "insert": lambda: (a(), x(), b(1)),
                "argument": lambda: (a(), b(2)),
                "unfinished": lambda: (a(), b(1), x()),
                "shorten": a,
            }[change]()
        except BaseException as error:
            caught.append(error)

    handle = deploy(old)
    before = steps(handle, "name", "status", "stored_result")
    deploy(new).send("go", 1)
    error = failure(handle).error
    assert isinstance(error, NonDeterministicStepCallError)
    assert str(error).startswith(said)
    assert steps(handle, "name", "status", "stored_result") == [
        *before[:2],
        ("go", "cancelled", None),
    ]

    deploy(old).resume()
    assert (handle.result(), calls) == (("a", "b", 1), ["a", "b"])


def test_a_call_recorded_under_another_parent_is_a_mismatch(deploy):
    a = named("a", [])
    handle = deploy(lambda: (a(), a(), receive("go")))
    handle.send("go")
    WorkflowStep.objects.filter(execution=handle.id, step_id=2).update(parent_step_id=1)
    assert "recorded as a() inside step 1, but the code now calls a()" in str(failure(handle))


def test_arguments_go_unchecked_on_request(attune):
    @step(check_args=False)
    def use(client):
        return "used"

    @workflow
    def flow():
        return use(object()), sleep(1), use(datetime.now()), sleep(1)

    assert flow() == ("used", None, "used", None)


def test_a_model_argument_may_change_between_replays(attune):
    order = Order.objects.create(name="first")

    @step
    def rename(order):
        Order.objects.filter(pk=order.pk).update(name="second")
        return order.name

    @workflow
    def flow():
        return rename(Order.objects.get(pk=order.pk)), sleep(1)

    assert flow() == ("first", None)


def test_patched_is_false_only_for_runs_that_had_passed_it(attune):
    calls, deployed = [], []
    a, x = named("a", calls), named("x", calls)

    @workflow
    def flow():
        receive("first")
        new = deployed and patched("add x") and x()
        a()
        receive("second")
        return bool(new)

    passed, not_yet = flow.start(), flow.start()
    passed.send("first")
    attune.run_until_idle()
    deployed.append(True)
    not_yet.send("first")
    attune.run_until_idle()
    for handle in (passed, not_yet):
        handle.send("second")
    assert (passed.result(), not_yet.result(), calls) == (False, True, ["a", "x", "a"])


AWKWARD = [
    datetime(2030, 1, 1, tzinfo=UTC),
    datetime(2030, 1, 1),
    Decimal("1.10"),
    UUID(int=7),
    (1, [2]),
    {3},
    b"\0\xff",
    {2: "b", 1: "a"},
    {"zz": 1, "a": 2},
    {"$": "decimal", "v": "1"},
    2**80,
    [math.nan, {"deep": [math.inf, -math.inf]}],
    "a\0b and the six characters \\u0000",
]


def test_values_are_the_same_on_first_run_and_replay(either_worker):
    seen = []

    @step
    def make(index):
        return AWKWARD[index]

    @workflow
    def echo(value):
        return value

    @workflow
    def flow(given):
        seen.append([make(index) for index in range(len(AWKWARD))])
        if len(seen) == 1:
            raise RuntimeError
        return given, echo(given), receive("more")

    handle = flow.start(AWKWARD)
    handle.send("more", AWKWARD)
    failure(handle)
    handle.resume()
    assert {repr(one) for one in (*handle.result(), *seen)} == {repr(AWKWARD)}
    assert len(seen) > 1


def test_a_nul_in_an_error_reaches_the_workflow_and_the_run_ends(either_worker):
    @step
    def broken():
        raise ValueError("a\0b")

    handle = workflow(lambda: broken()).start()
    assert str(failure(handle).error) == "a\0b"
    assert row(handle).error["message"] == "a\0b"
    assert row(handle).error_summary == "ValueError: a\u2400b"
    assert "in broken" in row(handle).error["traceback"]


def test_an_exception_is_the_same_on_first_run_and_replay(attune):
    seen = []

    @workflow
    def flow():
        class Declined(Exception):
            pass

        @step
        def charge():
            error = Declined("no funds", 402)
            error.retry_after, error.socket = Decimal(5), object()
            raise error

        try:
            charge()
        except Declined as error:
            seen.append((error.args, error.retry_after, hasattr(error, "socket")))
        sleep(1)

    flow()
    assert seen == [(("no funds", 402), Decimal(5), False)] * 2


def test_a_result_cannot_be_changed_through_the_object_that_the_step_returned(attune):
    shared = [1]

    @workflow
    def flow():
        found = step(lambda: shared)()
        shared.append(2)
        return found

    assert flow() == [1]


@pytest.mark.parametrize("place", ["an argument of make", "the result of the step make"])
def test_an_unstorable_value_fails_that_step_without_retries(attune, place):
    @step(retries=3)
    def make(given):
        return {1j}

    @workflow
    def flow():
        with pytest.raises(UnstorableValue, match=f"{place} cannot be stored.* complex"):
            make(1j if "argument" in place else 1)
        sleep(1)

    handle = flow.start()
    handle.result()
    assert steps(handle, "status", "attempts")[0] == ("failed", 1)


def test_a_value_at_the_limit_is_one_artifact_and_a_byte_more_fails_once(either_worker, configure):
    configure(ARTIFACT_BYTES=10_000, MAX_VALUE_BYTES=50_000)

    @step(retries=3)
    def make(size):
        return "x" * (size - len('""'))

    @workflow
    async def flow(size):
        await make.acall(size)
        return await make.acall(size)

    fits = flow.start(50_000)
    assert len(fits.result()) == 49_998
    assert list(Artifact.objects.values_list("size", flat=True)) == [50_000]
    assert max(map(len, [*steps(fits, "stored_result"), row(fits).stored_result])) < 200

    too_large = flow.start(50_001)
    assert str(failure(too_large).error) == (
        "the result of the step make is 50,001 bytes, over the limit of 50,000 (MAX_VALUE_BYTES)"
    )
    assert len(events(too_large, "attempt")) == 1


def test_a_step_is_one_statement_and_a_history_is_one_query(attune):
    @workflow
    def flow(count):
        for n in range(count):
            named("one", [])(n)
        receive("go")

    def step_queries(work):
        with CaptureQueriesContext(connection) as captured:
            work()
        return sum("attune_step" in query["sql"] for query in captured)

    handle = flow.start(50)
    assert step_queries(attune.run_until_idle) == 50 + 1
    handle.send("go")
    assert step_queries(attune.run_until_idle) == 1 + 1


def test_steps_nest_hundreds_deep_and_know_their_relatives(attune, django_assert_num_queries):
    @step
    def dive(left):
        return dive(left - 1) + 1 if left else receive("bottom")

    @workflow
    def flow():
        return dive(399), named("after", [])()

    def relatives(find, one):
        with django_assert_num_queries(1):
            return [found.step_id for found in async_to_sync(find)(one)]

    handle = flow.start()
    for finish in (attune.run_until_idle, lambda: (handle.send("bottom", 0), handle.result())):
        finish()
        middle = steps(handle)[199]
        assert relatives(get_step_ancestors, middle) == list(range(199, 0, -1))
        assert relatives(get_step_descendants, middle) == list(range(201, 402))
        assert relatives(get_step_children, middle) == [201]
        assert async_to_sync(get_step_parent)(middle).step_id == 199
    assert handle.result() == (399, "after")


def test_an_idempotency_key_belongs_to_one_call(attune):
    keys = []

    @step(retries=1)
    def charge():
        keys.append(current().idempotency_key)
        if current().attempt < 3:
            raise OSError

    @workflow
    def flow():
        charge()
        step(name="other")(lambda: keys.append(current().idempotency_key))()
        receive("never")

    handle = flow.start()
    failure(handle)
    handle.resume()
    attune.run_until_idle()
    assert (len(keys), len(set(keys[:3])), len(set(keys))) == (4, 1, 2)

    handle.cancel()
    handle.resume(from_step=1)
    flow.start()
    attune.advance(1)
    assert len(set(keys)) == 4
