"""Methods, partials and callable objects as steps, actions and workflows."""

import dataclasses
import functools
import threading

import pytest

from tests.support.runs import row, steps
from workflows import InvalidInput, UnstorableValue, action, sleep, start, step, workflow
from workflows.errors import LoadError


@dataclasses.dataclass
class Service:
    base: str = "x"

    @action
    def fetch(self, path="/"):
        return self.base + path

    @workflow
    async def run(self, path):
        return self.base + await self.fetch.acall(path)

    @action
    @classmethod
    def under(cls, path):
        return cls.__name__ + path

    @classmethod
    @action
    def over(cls, path):
        return cls.__name__ + path

    @action
    @staticmethod
    def static(path, more=""):
        return path + more

    @action
    def without_self(path, more=""):
        return path + more


class Special(Service):
    pass


def unnamed(function):
    return lambda *args, **kwargs: function(*args, **kwargs)


class Client:
    """It cannot be stored."""

    def __init__(self, base="x"):
        self.base, self.lock = base, threading.Lock()

    def __call__(self, path):
        return self.base + path

    @step
    def get(self, path):
        return self.base + path

    @step
    def oddly_named(this, path):
        return this.base + path

    @step(name="hidden")
    @unnamed
    def hidden(self, path):
        return self.base + path

    @step
    @classmethod
    def of_class(cls, path):
        return "x" + path

    @step
    @staticmethod
    def static(path):
        return "x" + path

    @action
    def download(self, path):
        return self.base + path


class AsyncClient:
    async def __call__(self, path: str):
        return "x" + path


def join(base, path: str):
    """Joins."""
    return base + path


def test_an_action_or_workflow_binds_its_instance(attune):
    service = Service("y")
    assert service.fetch("/a") == service.fetch.options(queue="q").start("/a").result() == "y/a"
    assert service.fetch.map(["/a", "/b"]) == ["y/a", "y/b"]
    assert service.run.call("/a") == "yy/a"
    assert start(Service.fetch.ref, self={"base": "z"}).result() == "z/"


def test_an_instance_may_still_be_passed_by_hand(attune):
    assert Service.fetch(Service("y"), "/a") == Service().fetch(Service("y"), "/a") == "y/a"


def test_a_function_that_takes_no_instance_is_given_none(attune):
    assert Service().static("/a") == Service().without_self("/a") == "/a"


@pytest.mark.parametrize("name", ["under", "over"])
def test_a_class_method_gets_the_class_that_it_was_called_on(attune, name):
    assert getattr(Special, name)("/a") == getattr(Special(), name)("/a") == "Special/a"
    ref = f"{__name__}.{name}"
    assert start(ref, path="/a").result() == "Service/a"
    stray = start(ref, cls="builtins.dict", path="/a")
    attune.run_until_idle()
    assert row(stray).error["type"] == InvalidInput.__name__


def test_an_instance_that_cannot_be_stored_is_refused_with_the_remedy(attune):
    with pytest.raises(UnstorableValue, match=r"`self` of .*download.*Client.*dataclass"):
        Client().download("/a")


@pytest.mark.parametrize("name", ["get", "oddly_named", "hidden", "of_class", "static"])
def test_a_step_leaves_a_receiver_that_cannot_be_stored_out_of_its_record(attune, name):
    handle = workflow(lambda: (getattr(Client(), name)("/a"), sleep(1))[0]).start()
    assert handle.result() == "x/a"
    assert "/a" in steps(handle, "stored_arguments")[0]
    assert steps(handle, "fingerprint")[0]


@pytest.mark.parametrize("kind", [step, action, workflow])
@pytest.mark.parametrize(
    ("function", "name"),
    [
        (functools.partial(join, "x"), "join"),
        (functools.partial(AsyncClient()), "AsyncClient"),
        (Client(), "Client"),
        (AsyncClient(), "AsyncClient"),
        (Client().__call__, "__call__"),
    ],
)
def test_any_callable_has_a_name(attune, kind, function, name):
    called = kind(function)
    handle = workflow(name="outer")(lambda: called.call("/a")).start()
    assert handle.result() == "x/a"
    assert steps(handle, "name") == [name if kind is step else f"{__name__}.{name}"]


def test_a_partial_has_the_description_and_hints_of_its_function():
    definition = action(functools.partial(join, "x")).definition
    assert definition.description == "Joins."
    assert definition.schema["properties"]["path"]["type"] == "string"


def test_two_partials_of_one_function_need_names():
    action(functools.partial(join, "x"))
    with pytest.raises(LoadError, match=r"defined twice.*no `name`"):
        action(functools.partial(join, "y"))
