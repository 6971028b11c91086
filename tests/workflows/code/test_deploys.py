"""Code that changes under runs in flight: they carry on, or stop before anything is done twice."""

import dataclasses
import sys
import textwrap
from decimal import Decimal
from types import ModuleType

import pytest
from pydantic import SecretStr

from tests.shop.models import Order
from tests.support.runs import failure, row, steps
from workflows import (
    KeyConflict,
    NonDeterministicStepCallError,
    action,
    current,
    receive,
    sleep,
    step,
    workflow,
)
from workflows.models import WorkflowStep

PRELUDE = """
import dataclasses, typing, uuid
import pydantic
from workflows import *

@step
def reserve(): ...

@step
def charge(what=None):
    charges.append(current().idempotency_key)
    if declines and declines.pop():
        raise OSError("declined")
"""


@pytest.fixture
def shop(attune, monkeypatch):
    """A module whose source `deploy` replaces."""
    module = ModuleType("deployed_shop")
    monkeypatch.setitem(sys.modules, module.__name__, module)
    module.charges, module.declines = [], []
    module.deploy = lambda *parts: exec(
        PRELUDE + "".join(map(textwrap.dedent, parts)), vars(module)
    )
    return module


def waiting(attune, flow, *args):
    handle = flow.start(*args)
    attune.run_until_idle()
    assert row(handle).status == "waiting", row(handle).error
    return handle


def mismatch(handle):
    error = failure(handle).error
    assert isinstance(error, NonDeterministicStepCallError), error
    return str(error)


def checkout(inside, outside="pass", options=""):
    return f"""
        @step({options})
        def checkout():
            {inside}

        @workflow
        def order():
            checkout()
            {outside}
    """


@pytest.mark.parametrize(
    ("inside", "said"),
    [
        ("reserve()", "but the code now ends checkout before it"),
        ("reserve(); raise KeyError('new')", "but the code now raises KeyError: 'new' before it"),
    ],
)
@pytest.mark.parametrize("options", ["", "retries=2"])
def test_calls_moved_out_of_an_open_step_stop_the_run(attune, shop, inside, said, options):
    old = checkout("reserve(); charge(); receive('go')", options=options)
    shop.deploy(old)
    handle = waiting(attune, shop.order)
    shop.deploy(checkout(inside, "charge(); receive('go')", options))
    handle.send("go")
    assert mismatch(handle).startswith(f"step 3 was recorded as charge() inside step 1, {said}")

    shop.deploy(old)
    handle.resume()
    assert (handle.result(), len(shop.charges)) == (None, 1)


def test_an_open_step_that_has_become_atomic_writes_nothing(attune, shop):
    shop.Order = Order
    shop.deploy(checkout("charge(); receive('go')"))
    handle = waiting(attune, shop.order)
    shop.deploy(checkout("Order.objects.create(name='new')", "charge()", "atomic=True"))
    handle.send("go")
    assert "ends checkout before it" in mismatch(handle)
    assert not Order.objects.exists()


@pytest.mark.parametrize("how", ["retried", "resumed"])
def test_a_later_attempt_must_reach_its_own_calls_too(attune, shop, how):
    options = "retries=1" if how == "retried" else ""
    shop.deploy(checkout("reserve(); charge(); receive('go')", options=options))
    shop.declines.append(True)
    handle = shop.order.start()
    if how == "resumed":
        failure(handle)
        handle.resume()
    attune.run_until_idle()
    shop.deploy(checkout("reserve()", "charge(); receive('go')", options))
    handle.send("go")
    assert "ends checkout before it" in mismatch(handle)
    assert len(set(shop.charges)) == 1


def test_a_fix_may_remove_the_call_that_failed(attune, shop):
    shop.deploy(checkout("reserve(); charge()", "return reserve()"))
    shop.declines.append(True)
    handle = shop.order.start()
    failure(handle)
    shop.deploy(checkout("reserve()", "return reserve()"))
    handle.resume()
    assert handle.result() is None
    assert steps(handle, "name", "status", "sub_step_count") == [
        ("checkout", "succeeded", 2),
        ("reserve", "succeeded", 0),
        ("charge", "cancelled", 0),
        ("reserve", "succeeded", 0),
    ]


def test_a_call_of_a_failed_attempt_is_not_made_again_outside_its_step(attune, shop):
    shop.deploy(checkout("reserve(); charge(); raise KeyError"))
    handle = shop.order.start()
    failure(handle)
    shop.deploy(checkout("reserve()", "charge()"))
    handle.resume()
    assert "would now make it a second time" in mismatch(handle)
    assert len(shop.charges) == 1


@pytest.mark.parametrize(
    ("guard", "charges"),
    [("", 1), ("patched('twice'); ", 2)],
)
def test_a_call_moved_out_of_a_finished_step_is_made_again_only_on_request(
    attune, shop, guard, charges
):
    shop.deploy(checkout("reserve(); charge()", "receive('go')"))
    handle = waiting(attune, shop.order)
    shop.deploy(checkout("reserve()", f"receive('go'); {guard}charge()"))
    handle.send("go")
    if guard:
        handle.result()
    else:
        assert mismatch(handle).startswith("step 3 was recorded as charge() inside step 1, and")
    assert len(shop.charges) == charges


def test_a_step_that_still_makes_its_call_may_change_and_the_call_recur(attune, shop):
    shop.deploy(checkout("charge()", "receive('go'); charge()"))
    handle = waiting(attune, shop.order)
    shop.deploy(checkout("print(end=''); charge(); reserve()", "receive('go'); charge()"))
    handle.send("go")
    assert (handle.result(), len(shop.charges)) == (None, 2)


def test_a_retry_that_starts_work_on_a_new_row_is_told_the_remedies(attune):
    notify = action(name="notify")(lambda order_id: None)

    @step(retries=1)
    def place():
        notify.start(Order.objects.create(name=f"try {current().attempt}").id)
        raise OSError

    said = mismatch(workflow(lambda: place()).start())
    assert "This was a retry: attempt 2 of place" in said
    assert "in a step of its own" in said and "atomic step" in said
    assert "clock" not in said


KINDS = {
    "pydantic": "class Refund(pydantic.BaseModel):",
    "dataclass": "@dataclasses.dataclass\nclass Refund:",
    "named tuple": "class Refund(typing.NamedTuple):",
}
FLOW = """
    @step
    def load():
        return Refund(amount=5)

    @step
    async def charge_async(what): ...

    @action
    def child(what): ...

    @workflow
    async def order(given):
        loaded = await load.acall()
        await charge.acall([loaded, given, {"made here": Refund(amount=5)}])
        await charge_async(loaded)
        await child.acall(loaded)
        await retried.acall(loaded)
        return loaded.amount

    @step
    def retried(what):
        charges.append(current().idempotency_key)
        receive("go")
"""


def refund(kind, *fields):
    return "\n".join(["", KINDS[kind], *(f"    {field}" for field in fields), ""])


@pytest.mark.parametrize(
    ("old", "new"),
    [
        (["amount: int"], ["amount: int", "note: str = ''"]),
        (["amount: int", "note: str = ''"], ["amount: int"]),
        (["amount: int = 0", "note: str = ''"], ["note: str = ''", "amount: int = 0"]),
    ],
    ids=["added", "dropped", "reordered"],
)
@pytest.mark.parametrize("kind", KINDS)
def test_runs_carry_on_with_their_keys_when_a_class_changes(attune, shop, kind, old, new):
    shop.deploy(refund(kind, *old), FLOW)
    handle = waiting(attune, shop.order, shop.Refund(amount=5))
    shop.deploy(refund(kind, *new), FLOW)
    handle.send("go")
    assert handle.result() == 5
    _, before, after = shop.charges
    assert before == after


@pytest.mark.parametrize(
    ("kind", "field"),
    [
        ("pydantic", "id: uuid.UUID = pydantic.Field(default_factory=uuid.uuid4)"),
        ("dataclass", "id: uuid.UUID = dataclasses.field(default_factory=uuid.uuid4)"),
    ],
)
def test_a_new_field_may_have_a_default_that_differs_each_time(attune, shop, kind, field):
    shop.deploy(refund(kind, "amount: int"), FLOW)
    handle = waiting(attune, shop.order, shop.Refund(amount=5))
    shop.deploy(refund(kind, "amount: int", field), FLOW)
    handle.send("go")
    assert handle.result() == 5


@pytest.mark.parametrize("kind", KINDS)
def test_a_class_may_move_if_its_old_path_still_imports(attune, shop, monkeypatch, kind):
    shop.deploy(refund(kind, "amount: int"), FLOW)
    handle = waiting(attune, shop.order, shop.Refund(amount=5))
    shop.deploy(refund(kind, "amount: int"), FLOW)
    shop.Refund.__module__ = "deployed_types"
    monkeypatch.setitem(sys.modules, "deployed_types", shop)
    handle.send("go")
    assert handle.result() == 5


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(
    "body", ["load()", "charge(Refund(amount=5, **more))", "pass"], ids=["result", "call", "input"]
)
def test_a_new_required_field_is_named_and_a_default_finishes_the_run(attune, shop, kind, body):
    flow = f"""
        load = step(name="load")(lambda: Refund(amount=5))

        @workflow
        def order(given):
            {body}
            return receive("go")
    """
    shop.more = {}
    shop.deploy(refund(kind, "amount: int"), flow)
    handle = waiting(attune, shop.order, shop.Refund(amount=5) if body == "pass" else None)
    shop.more = {"note": ""}
    shop.deploy(refund(kind, "amount: int", "note: str"), flow)
    handle.send("go", 1)
    assert "before it had the field 'note'; give that field a default" in str(failure(handle))

    shop.deploy(refund(kind, "amount: int", "note: str = ''"), flow)
    handle.resume()
    assert handle.result() == 1


def test_a_key_still_names_its_run_when_a_parameters_class_changes(attune, shop):
    flow = "order = workflow(name='order')(lambda what: None)"
    shop.deploy(refund("pydantic", "amount: int"), flow)
    first = shop.order.options(key="k").start(shop.Refund(amount=5))
    shop.deploy(refund("pydantic", "amount: int", "note: str = ''"), flow)
    assert shop.order.options(key="k").start(shop.Refund(amount=5)) == first
    with pytest.raises(KeyConflict):
        shop.order.options(key="k").start(shop.Refund(amount=5, note="other"))


@pytest.mark.parametrize("is_saved", [True, False])
def test_runs_carry_on_when_a_migration_adds_and_drops_a_models_fields(attune, is_saved):
    made = Order(name="first")
    if is_saved:
        made.save()
    use = step(name="use")(lambda order: None)

    @workflow
    def flow():
        order = step(name="load")(lambda: made)()
        use(order)
        receive("go")
        return order.name, order.total

    handle = waiting(attune, flow)
    # As a release stored it whose model had `colour`, and no `total` yet.
    for one in WorkflowStep.objects.filter(execution=handle.id, kind="step"):
        for column in ("stored_result", "stored_arguments"):
            setattr(one, column, getattr(one, column).replace('"total"', '"colour"'))
        one.fingerprint = "0" * 32
        one.save()
    Order.objects.update(total=7)
    handle.send("go")
    assert handle.result() == ("first", 7 if is_saved else 0)


@dataclasses.dataclass
class Metres:
    value: int


@dataclasses.dataclass
class Feet:
    value: int


@pytest.mark.parametrize(
    ("old", "new", "recorded", "actual"),
    [
        ([1], (1,), "… value=[1] (list)", "… value=[1] (tuple)"),
        (Decimal(1), "1", '… value="1" (Decimal)', '… value="1" (str)'),
        (Metres(1), Feet(1), "test_deploys.Metres))", "test_deploys.Feet))"),
        ([*range(200), 1], [*range(200), 2], "… value[200]=1", "… value[200]=2"),
        ("x" * 500 + "a", "x" * 500 + "b", 'xxa")', 'xxb")'),
        (SecretStr("first one"), SecretStr("second one"), '**" (secret))', "with another value"),
        (Order(pk=1, name="a"), Order(pk=2, name="a"), '"id": 1', '"id": 2'),
        (KeyError("a"), OSError("a"), "KeyError", "OSError"),
    ],
    ids=lambda value: type(value).__name__,
)
def test_the_error_shows_where_two_calls_that_look_alike_differ(attune, old, new, recorded, actual):
    given = [old]

    @workflow
    def flow():
        step(name="use")(lambda value: None)(given[-1])
        sleep(1)

    handle = waiting(attune, flow)
    given.append(new)
    before, _, after = mismatch(handle).partition(", but the code now calls ")
    assert recorded in before and actual in after
    assert "first one" not in before + after and "second one" not in before + after


def test_changed_fingerprints_are_checked_in_one_query(attune, django_assert_max_num_queries):
    use = step(name="use")(lambda n: None)
    handle = waiting(attune, workflow(lambda: ([use(n) for n in range(100)], receive("go"))))
    WorkflowStep.objects.filter(execution=handle.id, kind="step").update(fingerprint="0" * 32)
    handle.send("go")
    with django_assert_max_num_queries(60):
        attune.run_until_idle()
    assert row(handle).status == "completed"
