"""What Django code ordinarily returns is stored, and `register_type` covers the rest."""

import collections
import dataclasses
import enum
import ipaddress
import re
import time
from datetime import datetime
from fractions import Fraction
from pathlib import Path, PureWindowsPath
from types import SimpleNamespace
from zoneinfo import ZoneInfo

import httpx
import pydantic
import pytest
from django import forms
from django.core.files.base import ContentFile
from django.http import QueryDict
from django.template import engines
from django.urls import reverse_lazy
from django.utils.functional import SimpleLazyObject
from django.utils.safestring import SafeString
from django.utils.translation import gettext_lazy, ngettext_lazy, override
from rest_framework import serializers
from rest_framework.exceptions import ErrorDetail

from executions import values
from executions.values import classes, secrets
from tests.shop.models import Order
from tests.support.runs import failure
from tests.support.values import exactly
from workflows import Handle, UnstorableValue, register_type, sleep, step, workflow


def again(value):
    return values.load(values.dump_result(value, "it"))


class Tags(list):
    def __init__(self, owner, *items):
        super().__init__(items)
        self.owner = owner


class Moment(datetime):
    pass


class Hidden(collections.UserList, list):
    """Keeps its items in an attribute."""

    def __init__(self, items, socket):
        super().__init__(items)
        self.socket = socket


class Signup(forms.Form):
    name = forms.CharField()


class Age(serializers.Serializer):
    age = serializers.IntegerField()


@dataclasses.dataclass
class Node:
    parent: object = None
    children: list = dataclasses.field(default_factory=list)


@pytest.mark.parametrize(
    ("value", "shown"),
    [
        (engines["django"].from_string("<b>{{ a }}</b>").render({"a": "&"}), "<b>&amp;</b>"),
        (Path("/a/b.txt"), "/a/b.txt"),
        (PureWindowsPath("C:/a"), "C:\\a"),
        (collections.Counter("aab"), {"a": 2, "b": 1}),
        (collections.OrderedDict(b=1, a=2), {"b": 1, "a": 2}),
        (collections.defaultdict(list, a=[1]), {"a": [1]}),
        (collections.deque([1], maxlen=2), [1]),
        (bytearray(b"a"), "YQ=="),
        (range(1, 5), [1, 5, 1]),
        (Fraction(1, 3), "1/3"),
        (ZoneInfo("Europe/Paris"), "Europe/Paris"),
        (re.compile("a+", re.IGNORECASE), "a+"),
        (ipaddress.ip_address("::1"), "::1"),
        (ipaddress.ip_interface("10.0.0.1/8"), "10.0.0.1/8"),
        (ipaddress.ip_network("10.0.0.0/8"), "10.0.0.0/8"),
        (pydantic.HttpUrl("https://a.example/b"), "https://a.example/b"),
        (pydantic.PostgresDsn("postgres://a.example/b"), "postgres://a.example/b"),
        (httpx.URL("https://a.example/?b=1"), "https://a.example/?b=1"),
        (pydantic.SecretBytes(b"hunter2"), "**********"),
        (SimpleNamespace(a=1), {"a": 1}),
        (ErrorDetail("wrong", "code"), "wrong"),
        (QueryDict("a=1&a=2"), {"a": ["1", "2"]}),
        (Tags("me", 1), [1]),
        (Order, "tests.shop.models:Order"),
    ],
    ids=lambda value: type(value).__name__,
)
def test_a_value_comes_back_as_itself_and_shows_as_plain_data(value, shown):
    assert again(value) == value
    assert exactly(again(value)) == exactly(value)
    assert exactly(values.show(values.dump(value))) == exactly(shown)


@pytest.mark.parametrize(
    ("value", "base"),
    [
        (Age({"age": 1}).data, {"age": 1}),
        (Age([{"age": 1}], many=True).data, [{"age": 1}]),
        (Moment(2030, 1, 1, tzinfo=ZoneInfo("UTC")), datetime(2030, 1, 1, tzinfo=ZoneInfo("UTC"))),
        (time.gmtime(0), tuple(time.gmtime(0))),
        (Hidden([1], object()), [1]),
        (memoryview(b"a"), b"a"),
        (SimpleLazyObject(lambda: [1]), [1]),
        (reverse_lazy("admin:index"), "/admin/"),
    ],
    ids=lambda value: type(value).__name__,
)
def test_what_cannot_come_back_as_itself_comes_back_as_its_base(value, base):
    assert exactly(again(value)) == exactly(base)


def test_a_subclass_keeps_its_attributes_and_is_its_base_once_the_class_is_gone():
    stored = values.dump(Tags("me", 1))
    assert values.load(stored).owner == "me"
    assert exactly(values.load(stored.replace(":Tags", ":Gone"))) == exactly([1])


def test_a_defaultdict_keeps_a_factory_that_has_no_effects():
    assert again(collections.defaultdict(lambda: {"n": 0}))["new"] == {"n": 0}
    counter = iter(range(9))
    assert type(again(collections.defaultdict(lambda: next(counter)))) is dict
    assert next(counter) == 0


def test_an_enum_member_is_found_by_its_name_when_a_new_one_shifts_the_values(monkeypatch):
    monkeypatch.setitem(globals(), "State", enum.Enum("State", "NEW PAID"))
    stored = values.dump(globals()["State"].PAID)
    monkeypatch.setitem(globals(), "State", enum.Enum("State", "NEW HELD PAID"))
    assert values.load(stored).name == "PAID"


def test_a_forms_errors_can_be_read_rendered_and_shown():
    errors = Signup({}).errors
    assert again(errors).get_json_data() == errors.get_json_data()
    assert again(errors).as_ul() == errors.as_ul()
    assert values.show(values.dump(errors)) == {"name": ["This field is required."]}


def test_a_lazy_string_is_stored_in_the_active_language():
    with override("de"):
        assert exactly(again(gettext_lazy("Yes"))) == exactly("Ja")


def test_a_file_in_memory_is_stored():
    file = again(ContentFile(b"\0", "a.pdf"))
    assert (file.read(), file.name) == (b"\0", "a.pdf")


@pytest.mark.parametrize(
    ("value", "said"),
    [
        ((n for n in ()), "generator are not supported; make a list of it"),
        ({}.keys(), "dict_keys are not supported; make a list of it"),
        (object(), r"object are not supported; use plain data, or register_type\(\)"),
        (ngettext_lazy("one", "%(n)d", "n"), "a lazy plural"),
        (httpx.Response(200), "httpx.Response are not supported"),
    ],
)
def test_a_refusal_gives_the_remedy(value, said):
    with pytest.raises(UnstorableValue, match=said):
        values.dump(value)


@pytest.mark.parametrize("wrap", [Path, SafeString, lambda text: httpx.URL(f"//a/{text}")])
def test_a_secret_stays_masked_in_any_kind_of_text(wrap):
    with secrets.scope():
        secrets.learn("hunter2")
        assert "hunter2" not in values.show(values.dump(wrap("a/hunter2")))


def test_a_safe_string_is_escaped_by_the_dashboard(attune, admin_client):
    handle = workflow(lambda: SafeString("<b>bold</b>")).start()
    assert type(handle.result()) is SafeString
    page = admin_client.get(f"/executions/{handle.id}/").text
    assert "&lt;b&gt;bold" in page and "<b>bold" not in page


def test_an_object_that_stands_in_a_result_twice_comes_back_as_one():
    root, row = Node(), [1]
    root.children += [Node(root), Node(root)]
    stored = values.dump_result({"root": root, "last": root.children[1], "rows": [row, row]}, "it")
    found = values.load(stored)
    assert found["last"] is found["root"].children[1] and found["last"].parent is found["root"]
    assert found["rows"][0] is found["rows"][1]
    assert values.show(stored)["rows"] == [[1], [1]]


@pytest.mark.parametrize("beside", [None, object()])
def test_an_object_in_a_subclasss_items_and_its_attributes_is_not_lost(beside):
    node = Node()
    tags = Tags([node, beside], node)
    found, other = again([tags, Tags(node)])
    assert found[0] == node and found[0] is other.owner


def test_the_items_of_a_dict_can_be_split_although_they_share_an_object():
    node = Node(1)
    parts = values.split(values.dump({"a": [node, node], "b": node}))
    joined = values.load(values.join({"b": parts["b"], "a": values.dump([Node(2)] * 2)}, "it"))
    assert joined == {"b": node, "a": [Node(2)] * 2}


def test_a_dense_web_of_objects_has_a_fingerprint():
    nodes = [Node(n) for n in range(20)]
    for node in nodes:
        node.children = list(nodes)
    assert len(values.dump_call({"nodes": nodes}, "it")[0]) < 50_000


def test_a_class_that_a_workflow_defines_is_that_of_the_replay(attune):
    @workflow
    def flow():
        @dataclasses.dataclass
        class Local:
            n: int

        found = step(name="make")(lambda: Local(1))()
        sleep(1)
        return found == Local(1)

    assert flow() is True


class Money:
    def __init__(self, cents):
        self.cents = cents


class Euros(Money):
    pass


class Refused(Exception):
    def __init__(self, money):
        super().__init__("refused")
        self.money, self.socket = money, object()


register_type(Money, lambda money: {"cents": money.cents}, lambda v: Money(**v), name="money")
register_type(Refused, lambda error: error.money, Refused, name="refused")


def test_a_registered_type_is_stored_by_its_name_through_steps_and_errors(attune):
    @step
    def pay(money):
        if money.cents > 5:
            raise Refused(money)
        return Money(money.cents * 2)

    @workflow
    def flow(money):
        try:
            pay(pay(money))
        except Refused as error:
            sleep(1)
            return error.money, type(error.socket) is object

    money, has_socket = flow(Money(3))
    assert (money.cents, has_socket) == (6, True)
    assert values.dump(money) == '{"$":"registered","v":{"cents":6},"cls":"money"}'
    assert values.show(values.dump(money)) == {"cents": 6}


def test_a_registered_class_may_move(monkeypatch):
    stored, fingerprint = values.dump_with_fingerprint(Money(1), "it")
    monkeypatch.setattr(Money, "__module__", "somewhere.else")
    assert values.load(stored).cents == 1
    assert values.dump_with_fingerprint(Money(1), "it") == (stored, fingerprint)


def test_our_own_classes_may_move(monkeypatch):
    monkeypatch.setattr(Handle, "__module__", "somewhere.else")
    assert classes.name_of(Handle) == "workflows.handles:Handle"


def test_a_subclass_is_refused_rather_than_turned_into_its_registered_base():
    with pytest.raises(UnstorableValue, match="Euros are not supported"):
        values.dump(Euros(1))


def test_a_type_that_is_not_registered_here_is_named():
    with pytest.raises(UnstorableValue, match=r"needs the type 'coins'.* register_type"):
        values.load(values.dump(Money(1)).replace('"money"', '"coins"'))


def test_an_encoder_that_raises_fails_the_step_by_name(attune):
    broken = Money(1)
    del broken.cents
    said = str(failure(workflow(lambda: step(name="make")(lambda: broken)()).start()))
    assert re.search(r"step make cannot be stored: the `encode` of .*Money raised Attrib", said)


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        ((Money(1), str, str), "takes a class"),
        ((dict, str, str), "basic type"),
        ((Euros, None, str), "encode must be a function"),
        ((Euros, str, str, ""), "name must be a non-empty string"),
        ((Euros, str, str, "money"), "'money' is taken by .*Money"),
    ],
)
def test_a_wrong_registration_is_refused(arguments, said):
    with pytest.raises((TypeError, ValueError), match=said):
        register_type(*arguments)
