"""Functions that have decorators of their own under `@step`, `@action` or `@workflow`."""

import asyncio
import functools
import inspect
import json

import pytest
from django.db import transaction
from pydantic import SecretStr

from executions import values
from tests.support.runs import children, row, steps
from workflows import Dataflow, InvalidInput, action, sleep, start, step, workflow


def gives_keyword(function):
    @functools.wraps(function)
    def wrapper(*args, **kwargs):
        return function(*args, client="c", **kwargs)

    return wrapper


def gives_first(function):
    @functools.wraps(function)
    def wrapper(*args, **kwargs):
        return function("c", *args, **kwargs)

    return wrapper


def gives_default(name):
    def decorate(function):
        @functools.wraps(function)
        def wrapper(*args, **kwargs):
            kwargs.setdefault(name, "c")
            return function(*args, **kwargs)

        return wrapper

    return decorate


def has_own_signature(function):
    @functools.wraps(function)
    def wrapper(n):
        return function("c", n)

    return wrapper


class GivesKeyword:
    def __init__(self, function):
        functools.update_wrapper(self, function)
        self.function = function

    def __call__(self, *args, **kwargs):
        return self.function(*args, client="c", **kwargs)


def reads_first(function):
    @functools.wraps(function)
    def wrapper(*args, **kwargs):
        assert args[0] == 1
        return function(*args, **kwargs)

    return wrapper


def names_first(function):
    @functools.wraps(function)
    def wrapper(first, *args, **kwargs):
        return function(first, *args, **kwargs)

    return wrapper


def reads_keyword(function):
    @functools.wraps(function)
    def wrapper(*args, **kwargs):
        assert kwargs["n"] == 1
        return function(*args, **kwargs)

    return wrapper


def passes_on(function):
    @functools.wraps(function)
    def wrapper(*args, **kwargs):
        return function(*args, **kwargs)

    return wrapper


def through_a_helper(function):
    """What this supplies cannot be told from its wrapper."""
    call = functools.partial(function, "c")
    return functools.wraps(function)(lambda *args, **kwargs: call(*args, **kwargs))


def client_last(n: int, client):
    return f"{client}{n}"


def client_first(client, n: int):
    return f"{client}{n}"


def client_before_a_default(client, n: int = 0):
    return f"{client}{n}"


def no_client(n: int):
    return f"c{n}"


DECORATED = {
    "keyword": gives_keyword(client_last),
    "first": gives_first(client_first),
    "before a default": gives_first(client_before_a_default),
    "default": gives_default("client")(client_last),
    "own signature": has_own_signature(client_first),
    "class": GivesKeyword(client_last),
    "reads": reads_first(no_client),
    "names": names_first(no_client),
    "stacked": passes_on(reads_first(gives_first(client_first))),
}
decorated = pytest.mark.parametrize("function", DECORATED.values(), ids=DECORATED)


@pytest.mark.parametrize("kind", [step, action, workflow])
@pytest.mark.parametrize(
    "function", [*DECORATED.values(), through_a_helper(client_first)], ids=[*DECORATED, "helper"]
)
def test_a_decorator_sees_the_call_as_it_was_made(attune, kind, function):
    called = kind(function)
    assert workflow(name="outer")(lambda: (called(1), sleep(1))[0])() == "c1"


@decorated
def test_a_start_by_name_gives_only_what_no_decorator_supplies(attune, function):
    called = action(name="t.f")(function)
    assert start("t.f", n="1").result() == "c1"
    assert called.map([1]) == ["c1"]
    assert "client" not in called.definition.schema.get("required", ())
    handle = called.start(1)
    assert (row(handle).parameters, handle.result(), handle.rerun().result()) == (
        {"n": 1},
        "c1",
        "c1",
    )


@decorated
def test_a_dataflow_reads_only_what_no_decorator_supplies(attune, function):
    flow = Dataflow("t.flow")
    flow.step(function, name="text")
    assert flow(n=1)["text"] == "c1"


def test_a_call_that_cannot_fit_is_still_refused_at_once(attune):
    called = action(name="t.f")(transaction.atomic(no_client))
    with pytest.raises(TypeError, match="missing a required argument: 'n'"):
        called.start()
    action(name="t.g")(gives_keyword(client_last))
    for ref in ("t.f", "t.g"):
        with pytest.raises(InvalidInput) as refusal:
            start(ref)
        assert refusal.value.fields == {"n": "is required"}


def test_a_decorator_that_reads_only_keywords_gets_them(attune):
    called = action(name="t.f")(reads_keyword(no_client))
    assert (called(1), called(n=1), start("t.f", n=1).result()) == ("c1", "c1", "c1")


def test_a_decorator_may_declare_what_is_left_to_give(attune):
    function = through_a_helper(client_first)
    function.__signature__ = inspect.signature(no_client)
    action(name="t.f")(function)
    assert start("t.f", n="1").result() == "c1"


@pytest.mark.parametrize("kind", [step, action])
def test_a_call_that_fits_the_function_is_recorded_by_its_names(attune, kind):
    called = kind(reads_first(client_last))
    handle = workflow(name="outer")(lambda: called(1, client="c")).start()
    assert handle.result() == "c1"
    recorded = values.dump_with_fingerprint({"n": 1, "client": "c"}, "")
    assert steps(handle, "stored_arguments", "fingerprint") == [recorded]


def test_a_key_names_the_same_run_however_the_arguments_are_passed(attune):
    keyed = action(reads_first(no_client)).options(key="k")
    assert keyed.start(1) == keyed.start(n=1)


def test_a_secret_stays_masked_when_only_the_decorator_knows_its_place(attune):
    def sign_in(client, password: SecretStr):
        return len(password)

    called = action(through_a_helper(sign_in))
    handle = workflow(name="outer")(lambda: called("hunter2")).start()
    assert handle.result() == 7
    stored = [children(handle)[0].stored_parameters, *steps(handle, "stored_arguments")]
    assert "hunter2" not in json.dumps(list(map(values.show, stored)))


async def double(n):
    await asyncio.sleep(0)
    return n * 2


@pytest.mark.parametrize("kind", [step, action, workflow])
def test_an_async_def_behind_a_plain_wrapper_is_awaited(attune, kind):
    called = kind(passes_on(double))

    @workflow
    async def awaiting():
        return await called(1)

    assert awaiting.call() == workflow(name="outer")(lambda: called.call(1))() == 2


@pytest.mark.parametrize("kind", [step, action])
def test_a_wrapper_that_runs_or_hides_the_coroutine_is_called_as_blocking(attune, kind):
    hidden = functools.partial(double)
    running = kind(name="running")(functools.wraps(double)(lambda n: asyncio.run(double(n))))
    hiding = kind(name="hiding")(functools.wraps(double)(lambda n: hidden(n)))
    assert workflow(name="outer")(lambda: (running(1), hiding(2)))() == (2, 4)
