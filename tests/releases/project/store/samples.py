"""A value of each type that some release can store."""

import dataclasses
import re
from collections import Counter, deque
from datetime import UTC, date, datetime, time, timedelta, timezone
from decimal import Decimal
from enum import Enum, IntFlag
from fractions import Fraction
from ipaddress import ip_address
from pathlib import PurePosixPath
from types import SimpleNamespace
from typing import Generic, NamedTuple, TypeVar
from uuid import UUID
from zoneinfo import ZoneInfo

import httpx
import pydantic
from django.contrib.auth.models import User
from django.core.files.base import ContentFile
from django.db import models

import workflows
from store.models import Crate, Order, Weight
from workflows import Handle

T = TypeVar("T")

TOKEN = "tok-5ecret-9f2"
PIN = 73519046
PASSWORD_HASH = "md5$salt$0ddba11c0ffee"
MOMENT = datetime(2024, 2, 29, 12, 30, 15, 250, tzinfo=UTC)


class Size(Enum):
    LARGE = "L"


class Access(IntFlag):
    READ = 1
    WRITE = 2


class Point(NamedTuple):
    x: int
    y: Decimal


@dataclasses.dataclass(frozen=True)
class Parcel:
    size: Size
    corners: tuple
    labels: list = dataclasses.field(default_factory=list)


class Address(pydantic.BaseModel):
    street: str
    post_code: str = pydantic.Field(alias="postCode")
    floor: int = 0


class Page(pydantic.BaseModel, Generic[T], extra="allow"):
    items: list[T]


Addresses = Page[Address]


class OutOfStock(LookupError):
    def __init__(self, sku, *, left):
        super().__init__(f"no more {sku}")
        self.left = left


class Money:
    def __init__(self, cents):
        self.cents = cents

    def __repr__(self):
        return f"Money({self.cents})"


if hasattr(workflows, "register_type"):
    workflows.register_type(Money, lambda money: money.cents, Money, name="store.money")


def refusal():
    request = httpx.Request("GET", "https://shop.example/stock")
    response = httpx.Response(404, request=request)
    error = httpx.HTTPStatusError("not found", request=request, response=response)
    error.unstorable = [object()]
    return error


def order(**fields):
    invoice = "invoices/1.pdf"
    total, lines = Decimal("9.90"), [{"sku": "a"}]
    return Order(number=UUID(int=7), total=total, lines=lines, invoice=invoice, **fields)


def create_rows():
    order(id=1000, placed_at=MOMENT).save()
    User.objects.create(username="customer", password=PASSWORD_HASH)


def address():
    return Address(street="Storgata", postCode="0155")


SAMPLES = {
    "plain JSON": lambda: {"z": [None, True, -1, 0.1, -0.0], "a": "é ☃ \x00 <b>"},
    "big integer": lambda: -(2**70),
    "not finite": lambda: [float("nan"), float("inf"), float("-inf")],
    "decimal": lambda: Decimal("1.10"),
    "uuid": lambda: UUID(int=1),
    "lone surrogate": lambda: "\ud800",
    "bytes": lambda: b"\x00\xff",
    "date": lambda: date(2024, 2, 29),
    "datetime": lambda: [
        MOMENT,
        datetime(2024, 1, 1),
        datetime(2024, 1, 1, tzinfo=timezone(timedelta(hours=-3))),
        datetime(2024, 10, 27, 1, 30, fold=1, tzinfo=ZoneInfo("Europe/London")),
    ],
    "time": lambda: [time(1, 2, 3, 4), time(1, tzinfo=UTC)],
    "timedelta": lambda: timedelta(-1, 2, 3),
    "tuple": lambda: (1, (2, [3])),
    "set": lambda: {"b", "a", 1, (2,)},
    "frozenset": lambda: frozenset({2, 1}),
    "dict": lambda: [{2: "a", (1,): "b"}, {"$": "date", "v": 1}],
    "secret": lambda: [pydantic.SecretStr(TOKEN), f"Bearer {TOKEN}", TOKEN.encode()],
    "enum": lambda: [Size.LARGE, Access.READ | Access.WRITE],
    "named tuple": lambda: Point(1, Decimal(2)),
    "dataclass": lambda: Parcel(Size.LARGE, (Point(0, Decimal(0)),)),
    "pydantic": address,
    "generic pydantic": lambda: Addresses(items=[address()], cursor="next"),
    "model": lambda: Order.objects.get(id=1000),
    "deferred model": lambda: Order.objects.only("total").get(id=1000),
    "unsaved model": lambda: order(placed_at=MOMENT),
    "user": lambda: User.objects.get(username="customer"),
    "exception": lambda: [OutOfStock("a", left=0), FileNotFoundError(2, "gone", "a.txt")],
    "handle": lambda: Handle(1),
    "artifact": lambda: ["long " * 2_000, MOMENT],
    "one object twice": lambda: [address()] * 2 + [[1]] * 2,
    "exception of a library": refusal,
    # The first release refuses these.
    "more scalars": lambda: [Fraction(1, 3), range(3), ZoneInfo("UTC"), PurePosixPath("a/b")],
    "parsed": lambda: [ip_address("127.0.0.1"), httpx.URL("https://shop.example"), re.compile("a")],
    "more containers": lambda: [deque([1]), bytearray(b"a"), Counter("ab"), SimpleNamespace(a=1)],
    "class": lambda: Size,
    "file": lambda: ContentFile(b"a", "a.txt"),
    "custom field": lambda: Crate(weight=Weight(3)),
    "expression": lambda: order(placed_at=models.F("placed_at")),
    "registered": lambda: Money(5),
}


def spelled(value):
    """All that must come back of a value, in a form that `==` can judge."""
    kind = type(value)
    if isinstance(value, pydantic.SecretStr):
        return kind, value.get_secret_value()
    if isinstance(value, models.Model):
        names = [field.attname for field in kind._meta.concrete_fields]
        loaded = [name for name in names if name not in value.get_deferred_fields()]
        return kind, value._state.adding, {name: repr(getattr(value, name)) for name in loaded}
    if isinstance(value, pydantic.BaseModel):
        return kind, value.model_fields_set, spelled(dict(value))
    if isinstance(value, BaseException):
        return kind, str(value), value.args, getattr(value, "left", None)
    if isinstance(value, set | frozenset):
        return kind, sorted(map(repr, value))
    if isinstance(value, dict):
        return kind, spelled(list(value.items()))
    if isinstance(value, list | tuple):
        return kind, [spelled(item) for item in value]
    return kind, repr(value)
