import dataclasses
import gc
import gzip
import io
import json
import subprocess
import sys
import urllib.error

import httpx
import pydantic
import pytest
import requests
from django.contrib.auth.models import User
from django.core import exceptions, validators
from django.db import IntegrityError, transaction
from rest_framework import serializers

from executions import values
from executions.values import classes
from tests.shop.models import Order
from tests.support.runs import failure, steps
from workflows import ExecutionFailed, NonRetryable, action, sleep, step, workflow


class Invoice(pydantic.BaseModel):
    content: int = pydantic.Field(gt=0)


class Declined(Exception):
    def __init__(self, code, *, socket=None):
        super().__init__(f"declined with {code}")
        self.code, self.socket = code, socket


class Chatty(Exception):
    def __init__(self, source):
        self.source = source

    def __str__(self):
        return f"from {type(self.source).__name__}"


def raised_by(call):
    try:
        call()
    except Exception as error:
        return error


@pytest.mark.parametrize(
    "error",
    [
        KeyError("missing"),
        ValueError(),
        Declined(402, socket=object()),
        Chatty(object()),
        Order.DoesNotExist("none"),
        ExceptionGroup("several", [ValueError(1)]),
        raised_by(lambda: open("/no/such/file")),  # noqa: SIM115
        raised_by(lambda: b"\xff".decode()),
        raised_by(lambda: json.loads("{")),
    ],
    ids=lambda error: type(error).__name__,
)
def test_an_exception_keeps_its_class_and_message(error):
    again = values.load(values.dump_error(values.load(values.dump_error(error))))
    assert isinstance(again, type(error))
    assert (type(again).__name__, str(again)) == (type(error).__name__, str(error))


def test_an_exception_keeps_the_attributes_that_can_be_stored():
    again = values.load(values.dump_error(Declined(402, socket=object())))
    assert (type(again), again.code, hasattr(again, "socket")) == (Declined, 402, False)
    missing = values.load(values.dump_error(FileNotFoundError(2, "gone", "a.txt")))
    assert (missing.errno, missing.filename) == (2, "a.txt")


def test_a_pydantic_error_can_still_be_caught_as_one():
    again = values.load(values.dump_error(raised_by(Invoice)))
    assert isinstance(again, pydantic.ValidationError)
    assert [(line["type"], line["loc"]) for line in again.errors()] == [("missing", ("content",))]


def test_an_exception_whose_class_is_gone_falls_back_to_its_base():
    stored = values.dump_error(Declined(402)).replace(":Declined", ":Removed")
    again = values.load(stored)
    assert (type(again).__name__, str(again)) == ("Declined", "declined with 402")
    assert not isinstance(again, Declined)


def test_an_exception_over_the_limit_keeps_its_class(configure):
    configure(MAX_VALUE_BYTES=5_000)
    again = values.load(values.dump_error(KeyError("x" * 10_000)))
    assert isinstance(again, KeyError)
    assert len(str(again)) == 1_000


CREDENTIALS = {"Authorization": "Bearer hunter2", "X-Acme": "hunter2", "Cookie": "a=hunter2"}
REPLY = {"Retry-After": "7", "Set-Cookie": "a=hunter2", "X-RateLimit-Remaining-Tokens": "0"}


def by_httpx(body=b'{"code": "gone"}'):
    request = httpx.Request("POST", "http://a.example/b", headers=CREDENTIALS, content=b"hunter2")
    headers = REPLY | {"Content-Encoding": "gzip"}
    httpx.Response(
        404, headers=headers, content=gzip.compress(body), request=request
    ).raise_for_status()


def by_requests(body=b'{"code": "gone"}'):
    response = requests.Response()
    response.request = requests.Request(
        "POST", "http://a.example/b", CREDENTIALS, data="hunter2"
    ).prepare()
    response.status_code, response.url, response._content = 404, response.request.url, body
    response.headers.update(REPLY)
    response.raise_for_status()


def by_urllib(body=b'{"code": "gone"}'):
    raise urllib.error.HTTPError("http://a.example/b", 404, "Not Found", REPLY, io.BytesIO(body))


def read_response(error):
    reply, request = error.response, error.request
    headers = reply.headers["retry-after"], reply.headers["x-ratelimit-remaining-tokens"]
    return reply.status_code, reply.json(), reply.text, headers, request.method, str(reply.url)


def throw(error, cause=None):
    raise error from cause


def in_a_handler():
    try:
        {}["k"]
    except KeyError:
        raise RuntimeError("while handling")  # noqa: B904


def from_the_handled():
    try:
        {}["k"]
    except KeyError as error:
        raise RuntimeError("while handling") from error


def clash():
    with transaction.atomic():
        Order.objects.bulk_create([Order(name="twice"), Order(name="twice")])


class Form(serializers.Serializer):
    ages = serializers.ListField(child=serializers.IntegerField())


@dataclasses.dataclass
class Rejected(Exception):
    code: int


@dataclasses.dataclass(frozen=True)
class Frozen(Exception):
    code: int


class Problems(Exception):
    __slots__ = ("found",)

    def __init__(self, *found):
        self.found = list(found)

    def __len__(self):
        return len(self.found)


HANDLERS = {
    "httpx": (by_httpx, read_response),
    "requests": (by_requests, read_response),
    "urllib": (by_urllib, lambda e: (e.code, e.reason, e.headers["Retry-After"], json.load(e))),
    "full_clean": (
        lambda: User(username="a b", email="x" * 300).full_clean(),
        lambda e: (e.message_dict, [one.code for one in e.error_dict["email"]]),
    ),
    "unique": (
        lambda: Order(name=Order.objects.get_or_create(name="one")[0].name).full_clean(),
        lambda e: e.messages,
    ),
    "validator": (lambda: validators.validate_email("x"), lambda e: (e.messages, e.code, e.params)),
    "messages": (lambda: throw(exceptions.ValidationError(["5%", "b"])), lambda e: e.messages),
    "drf": (
        lambda: Form(data={"ages": ["x"]}).is_valid(raise_exception=True),
        lambda e: (json.dumps(e.detail), e.get_codes(), e.status_code),
    ),
    "pydantic": (lambda: Invoice(content=0), lambda e: e.errors()),
    "integrity": (
        clash,
        lambda e: (
            type(e.__cause__).__name__,
            getattr(e.__cause__, "diag", None) and e.__cause__.diag.table_name,
        ),
    ),
    "process": (
        lambda: subprocess.run([sys.executable, "-Sc", "1/0"], check=True, capture_output=True),
        lambda e: (e.returncode, e.stderr),
    ),
    "import": (lambda: __import__("no_such_module"), lambda e: e.name),
    "cause": (
        lambda: throw(RuntimeError("outer"), Rejected(7)),
        lambda e: (e.__cause__.code, e.__suppress_context__),
    ),
    "context": (in_a_handler, lambda e: (repr(e.__context__), repr(e.__cause__))),
    "both": (from_the_handled, lambda e: (repr(e.__context__), e.__context__ is e.__cause__)),
    "group": (
        lambda: throw(ExceptionGroup("two", [Rejected(1), KeyError("k")])),
        lambda e: repr(e.split(KeyError)),
    ),
    "dataclass": (lambda: throw(Rejected(code=51)), lambda e: e == Rejected(51)),
    "frozen": (lambda: throw(Frozen(51)), lambda e: e.code),
    "empty": (lambda: throw(Problems()), lambda e: e.found),
}


@pytest.mark.parametrize("name", HANDLERS)
def test_a_handler_reads_what_it_would_in_plain_python_on_first_run_and_replay(attune, name):
    work, read = HANDLERS[name]
    attempts, seen = [], []

    def handle(call):
        try:
            call()
        except Exception as error:
            seen.append((type(error), str(error), read(error)))

    failing = step(name="work", retries=1)(lambda: (attempts.append(1), work()))
    run = workflow(lambda: (handle(failing), sleep(1))).start()
    run.result()
    handle(work)
    assert seen == [seen[-1]] * 3
    assert len(attempts) == 2
    assert len(stored := steps(run, "stored_error")[0]) < 20_000
    assert "hunter2" not in stored


@pytest.mark.parametrize("error", [Rejected(1), Frozen(1), Problems()], ids=repr)
@pytest.mark.parametrize("is_async", [False, True])
@pytest.mark.parametrize("place", ["step", "timed step", "atomic step", "action", "workflow"])
def test_an_awkward_exception_fails_any_kind_of_function(either_worker, error, is_async, place):
    def blocking():
        raise type(error)(*vars(error).values())

    async def awaiting():
        blocking()

    function = awaiting if is_async and place != "atomic step" else blocking
    decorate = {
        "step": step,
        "timed step": step(timeout=60),
        "atomic step": step(atomic=True),
        "action": action,
        "workflow": workflow,
    }[place]
    inner = decorate(function)

    @workflow
    async def async_flow():
        await inner.acall()

    for flow in (workflow(lambda: inner.call()), async_flow):
        found = failure(flow.start()).error
        assert type(found.error if isinstance(found, ExecutionFailed) else found) is type(error)


@pytest.mark.parametrize("work", [by_httpx, by_requests, by_urllib])
def test_only_the_beginning_of_a_body_is_kept(work):
    assert len(values.dump_error(raised_by(lambda: work(b"x" * 5_000_000)))) < 100_000


def test_credentials_are_taken_from_an_exceptions_own_headers_and_from_a_url():
    error = OSError()
    error.headers = {"Authorization": "hunter2", "Allow": "GET"}
    error.request = httpx.Request("GET", "http://me:hunter2@a.example/")
    assert "hunter2" not in (stored := values.dump_error(error))
    assert values.load(stored).headers["Allow"] == "GET"


def test_a_chain_of_causes_is_bounded():
    error = json.JSONDecodeError("bad", "x" * 1_000_000, 0)
    for n in range(200):
        error = raised_by(lambda: throw(ValueError(n), error))  # noqa: B023
        if n == 0:
            assert values.load(stored := values.dump_error(error)).__cause__.pos == 0
            assert len(stored) < 10_000
    assert len(values.dump_error(error)) < 50_000


class WithDefault(Exception):
    socket = None


@pytest.mark.parametrize("cls", [Declined, WithDefault, ValueError])
def test_reading_an_attribute_that_was_left_out_says_so_and_what_to_do(cls):
    error = cls(402)
    error.socket, error.sockets = object(), [1, object()]
    again = values.load(values.dump_error(values.load(values.dump_error(error))))
    said = "was left out .* object. Read what you need inside the step, or .* register_type"
    with pytest.raises(AttributeError, match=rf"{cls.__name__}\.socket {said}"):
        again.socket  # noqa: B018
    with pytest.raises(AttributeError, match=said):
        again.sockets[1].send  # noqa: B018
    assert (isinstance(again, cls), again.sockets[0]) == (True, 1)
    assert (WithDefault().socket, hasattr(Declined.__new__(Declined), "socket")) == (None, False)


class ServiceError(Exception):
    pass


class Service:
    """Makes its exception classes when they are first asked for."""

    def __getattr__(self, name):
        setattr(self, name, type(name, (ServiceError,), {}))
        return getattr(self, name)


@pytest.mark.parametrize("is_made_first", [True, False])
def test_a_class_made_at_run_time_matches_its_except_after_a_restart(is_made_first):
    stored = values.dump_error(Service().NoSuchKey("gone"))
    gc.collect()
    assert classes.last_stored(f"{__name__}:NoSuchKey") is None
    service = Service()
    if is_made_first:
        service.NoSuchKey  # noqa: B018
    try:
        raise values.load(values.dump_error(values.load(stored)))
    except service.Denied:
        caught = "the wrong class"
    except service.NoSuchKey as error:
        caught = str(error)
    assert caught == "gone"


def test_classes_that_one_function_made_are_told_apart():
    def make():
        class Failure(Exception):
            pass

        return Failure

    made = [make(), make(), make()]
    assert [type(values.load(values.dump_error(cls()))) for cls in made] == made


def test_a_group_with_a_hopeless_error_in_it_is_not_retried(attune):
    group = ExceptionGroup("two", [OSError(), NonRetryable()])
    handle = workflow(lambda: step(name="work", retries=3)(lambda: throw(group))()).start()
    failure(handle)
    assert steps(handle, "attempts") == [1]


def test_an_integrity_error_keeps_its_class(db):
    assert type(values.load(values.dump_error(raised_by(clash)))) is IntegrityError
