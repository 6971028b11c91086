from decimal import Decimal

import pytest
from django.contrib.auth.models import Group, User
from django.core.files.uploadedfile import SimpleUploadedFile
from django.db import transaction
from django.db.models import Count, Prefetch
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from executions import values
from executions.errors import UnstorableValue
from tests.shop.models import Line, Order, Point, Size, Specimen
from tests.support.values import exactly


def again(value):
    return values.load(values.dump(value))


def test_a_model_is_a_snapshot_and_counts_by_its_key(db, django_assert_num_queries):
    order = Order.objects.create(name="first", total=Decimal("1.10"))
    stored, before = values.dump_with_fingerprint(order, "")
    order.name = "renamed"
    order.save()

    with django_assert_num_queries(0):
        snapshot = values.load(stored)
    assert (snapshot, snapshot.name, snapshot.total) == (order, "first", Decimal("1.10"))
    assert values.dump_with_fingerprint(order, "")[1] == before
    assert values.dump_with_fingerprint(Order.objects.create(name="other"), "")[1] != before


def test_a_users_password_hash_is_not_shown(django_user_model):
    user = django_user_model.objects.create_user("someone", password="pass phrase")
    stored = values.dump(user)
    assert values.show(stored)["password"] == "**********"
    assert values.load(stored).check_password("pass phrase")


TEXT = st.text(st.characters(exclude_categories=["Cs"], exclude_characters="\0"), max_size=8)
JSON = st.recursive(
    st.booleans() | st.integers(-(2**53), 2**53) | TEXT,
    lambda inner: st.lists(inner, max_size=2) | st.dictionaries(TEXT | st.just("$"), inner),
    max_leaves=4,
)
FIELDS = {
    "big": st.integers(-(2**63), 2**63 - 1),
    "binary": st.binary(max_size=4),
    "boolean": st.booleans(),
    "char": TEXT,
    "size": st.sampled_from([*Size, "s"]),
    "date": st.dates(),
    "moment": st.datetimes(timezones=st.timezones()).filter(lambda one: 1 < one.year < 9999),
    "decimal": st.decimals(-1000, 1000, places=3),
    "duration": st.timedeltas().filter(lambda one: abs(one.days) < 10**6),
    "email": st.just("a@b.example"),
    "file": st.sampled_from(["", "folder/a.txt"]),
    "path": st.just("./a"),
    "real": st.floats(allow_nan=False),
    "address": st.ip_addresses().map(str),
    "data": JSON,
    "small": st.integers(0, 2**15 - 1),
    "slug": st.just("a-b"),
    "text": TEXT,
    "time": st.times(),
    "url": st.just("https://a.example/"),
    "uuid": st.uuids(),
    "point": st.builds(Point, st.integers(-9, 9), st.integers(-9, 9)),
    "stock": st.integers(0, 9),
}


@given(st.fixed_dictionaries({}, optional=FIELDS))
@settings(
    derandomize=True,
    max_examples=60,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
def test_each_type_of_field_comes_back_unsaved_saved_and_read(db, fields):
    with transaction.atomic():
        made = Specimen(**fields)
        unsaved = again(made)
        assert exactly(unsaved) == exactly(made)
        made.save()
        unsaved.save()
        first, second = Specimen.objects.order_by("pk")
        assert exactly(again(made)) == exactly(made)
        assert exactly(again(first)) == exactly(first)
        second.pk = first.pk
        assert exactly(second) == exactly(first)
        transaction.set_rollback(True)


def test_the_property_has_every_field_of_its_model():
    assert {field.name for field in Specimen._meta.fields} == {*FIELDS, "id", "order", "double"}


def test_annotations_and_fetched_relations_come_back_with_no_query(db, django_assert_num_queries):
    order = Order.objects.create(name="first")
    Specimen.objects.create(order=order, char="a")
    Line.objects.bulk_create(Line(order=order, quantity=n) for n in range(3))
    some = Prefetch("lines", Line.objects.filter(quantity__gt=0).order_by("id"))
    found = Order.objects.annotate(n=Count("lines")).select_related("specimen")
    stored = values.dump(found.prefetch_related(some))
    with django_assert_num_queries(0):
        [one] = values.load(stored)
        assert (one.n, one.specimen.char, one.specimen.order is one) == (3, "a", True)
        assert [(line.quantity, line.order is one) for line in one.lines.all()] == [
            (1, True),
            (2, True),
        ]
    assert values.show(stored) == [{"id": order.id, "name": "first", "total": "0.00", "n": 3}]


def test_a_query_from_prefetched_rows_reaches_no_others_and_keeps_their_order(db):
    order = Order.objects.create(name="first")
    Line.objects.bulk_create(Line(order=order, quantity=n) for n in range(3))
    some = Prefetch("lines", Line.objects.filter(quantity__gt=0).order_by("-quantity"))
    narrowed = again(Order.objects.prefetch_related(some).get())
    whole = again(Order.objects.prefetch_related("lines").get())
    Line.objects.create(order=order, quantity=-1)
    assert list(narrowed.lines.values_list("quantity", flat=True)) == [2, 1]
    assert narrowed.lines.all().delete()[0] == 2
    assert whole.lines.filter(quantity__lt=1).count() == 2


def test_a_models_file_is_a_value_of_its_own():
    file = again(Specimen(file="folder/a.txt").file)
    assert (file.name, file.field) == ("folder/a.txt", Specimen.file.field)


def test_many_to_many_rows_stay_prefetched_both_ways(db, django_assert_num_queries):
    User.objects.create(username="someone").groups.add(Group.objects.create(name="staff"))
    stored = values.dump(User.objects.prefetch_related("groups__user_set").get())
    with django_assert_num_queries(0):
        [group] = values.load(stored).groups.all()
        assert [user.username for user in group.user_set.all()] == ["someone"]


def test_rows_that_share_a_relation_are_stored_in_linear_space(db):
    order = Order.objects.create(name="first")
    Line.objects.bulk_create(Line(order=order) for _ in range(300))
    lines = Order.objects.prefetch_related("lines").get().lines.all()
    assert len(stored := values.dump(lines)) < 300 * 500
    assert len(values.show(stored)) == len({line["id"] for line in values.show(stored)}) == 300


def test_a_query_set_comes_back_as_a_list(db):
    order = Order.objects.create(name="first")
    rows = Order.objects.all()
    assert exactly(
        again([rows, rows.values("name"), rows.values_list("id", flat=True)])
    ) == exactly([list(rows), [{"name": "first"}], [order.id]])
    named = again([rows.values_list("id", named=True), rows.values_list("name", named=True)])
    assert (named[0][0].id, named[1][0].name) == (order.id, "first")


def test_deferred_fields_stay_deferred(db):
    Order.objects.create(name="first", total=1)
    assert again(Order.objects.only("name").get()).get_deferred_fields() == {"total"}


def test_an_upload_that_has_not_been_saved_is_refused_and_not_lost():
    made = Specimen(file=SimpleUploadedFile("a.txt", b"text"))
    with pytest.raises(UnstorableValue, match=r"shop\.Specimen\.file has not been saved"):
        values.dump(made)
    assert values.show(values.dump_call({"it": made}, "it")[0])["it"]["file"] == "a.txt"


def test_a_value_that_its_field_cannot_write_is_refused_by_the_fields_name():
    with pytest.raises(UnstorableValue, match=r"in the field shop\.Specimen\.char, .* object"):
        values.dump(Specimen(char=object()))
