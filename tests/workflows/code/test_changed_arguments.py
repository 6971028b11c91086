"""What a step does to its arguments is seen by the workflow, replayed or not."""

import copy
import dataclasses
import functools
import io
import threading
from collections import Counter, OrderedDict, defaultdict, deque
from datetime import datetime
from types import SimpleNamespace

import pydantic
import pytest
from django.core.files.base import ContentFile
from django.db import transaction
from django.db.models import F
from django.utils.functional import SimpleLazyObject

from tests.shop.models import Line, Order, Point, Specimen
from tests.support.runs import events, failure, steps
from tests.support.values import exactly
from workflows import (
    StepTimeout,
    UnstorableValue,
    asleep,
    current,
    register_type,
    sleep,
    step,
    workflow,
)


@dataclasses.dataclass
class Cart:
    items: list = dataclasses.field(default_factory=list)
    parent: object = None

    @functools.cached_property
    def count(self):
        return len(self.items)


class Profile(pydantic.BaseModel, extra="allow", validate_assignment=True):
    name: str = ""
    tags: list = []
    _visits: int = 0
    _lock: object = None


class Purse:
    def __init__(self, coins):
        self.coins = coins

    def __repr__(self):
        return f"Purse({self.coins})"


register_type(Purse, lambda purse: purse.coins, Purse)


def run(source):
    return lambda it: exec(source, globals(), {"it": it})


CHANGES = {
    "it.append(4)": [1, 2, 3],
    "it.pop(0); it.sort()": [3, 2, 1],
    "it[1]['deep'].append(it[0])": [[0], {"deep": []}],
    "it[0].append(1)": ([],),
    "del it['a']; it['a'] = 1; it[2] = None": {"a": 1, "b": 2},
    "it['a'] = True; it['b'] = -0.0": {"a": 1, "b": 0.0},
    "it.add(3); it.remove(1)": {1, 2},
    "it.move_to_end('a')": OrderedDict(a=1, b=2),
    "it['new']['n'] += 1": defaultdict(lambda: defaultdict(int)),
    "it.update('aab')": Counter("a"),
    "it.append(3)": deque([1, 2], maxlen=2),
    "it.extend(b'b')": bytearray(b"a"),
    "it.items.append(Cart(parent=it))": Cart(),
    "it.items = [1]; it.note = 'not a field'; it.count": Cart(),
    "it.name = 'n'; it.tags.append(1); it.more = 2; it._visits += 1": Profile(),
    "it.a = [it.b]; del it.b": SimpleNamespace(b=1),
    "it.coins += 1": Purse(1),
    "it.data['k'].append(1); it.point.x = 5; it.flag = 1": Specimen(
        data={"k": []}, point=Point(1, 2)
    ),
}


@pytest.mark.parametrize("source", CHANGES)
@pytest.mark.parametrize("options", [{}, {"atomic": True}, {"timeout": 60}, {"check_args": False}])
def test_a_change_is_the_same_as_in_plain_python_before_and_after_a_wait(attune, source, options):
    change, seen = step(name="change", **options)(run(source)), []

    @workflow
    def flow():
        change(given := copy.deepcopy(CHANGES[source]))
        seen.append(exactly(given))
        sleep(1)

    flow()
    change.function(plain := copy.deepcopy(CHANGES[source]))
    assert exactly(plain) != exactly(CHANGES[source])
    assert seen == [exactly(plain)] * 2


@pytest.mark.parametrize("wait", [0, 0.05])
def test_a_later_save_does_not_erase_an_earlier_one(either_worker, configure, wait):
    configure(LINGER_SECONDS=0)

    @step(atomic=True)
    def set_and_save(order, **fields):
        vars(order).update(fields)
        order.save()

    @workflow
    def flow():
        order = Order(name="new")
        set_and_save(order)
        sleep(wait)
        set_and_save(order, name="paid")
        sleep(wait)
        set_and_save(order, total=5)
        return order.pk

    assert list(Order.objects.filter(pk=flow()).values_list("name", "total")) == [("paid", 5)]
    assert Order.objects.count() == 1


def test_async_steps_and_the_steps_inside_them_change_arguments_too(attune):
    @step
    async def add(items, item):
        items.append(item)

    @step
    async def fill(items):
        await add(items, "inner")
        items.append("own")
        await asleep(1)
        await add(items, "after")

    @workflow
    async def flow():
        await fill(items := [])
        await asleep(1)
        return items

    assert flow.call() == ["inner", "own", "after"]


def test_objects_that_are_moved_or_returned_stay_the_same_objects(attune):
    @step
    def take(todo, done):
        done.append(todo.pop(0))
        done.append(made := {"new": True})
        return done[0], made, todo

    @workflow
    def flow():
        first, todo, done = (todo := [{"n": 1}, {"n": 2}])[0], todo, []
        taken, made, rest = take(todo, done)
        sleep(1)
        return taken is first is done[0], made is done[1], rest is todo, todo

    handle = flow.start()
    assert handle.result() == (True, True, True, [{"n": 2}])
    assert steps(handle)[0].result == ({"n": 1}, {"new": True}, [{"n": 2}])


def test_a_returned_argument_is_as_the_step_saw_it(attune):
    order, clock = Order.objects.create(name="first"), iter(range(9))
    keep = step(name="keep")(lambda one: one)
    keep_unchecked = step(name="keep", check_args=False)(lambda one: one)

    @workflow
    def flow():
        kept = keep(Order.objects.get(pk=order.pk)), keep_unchecked([next(clock)])
        step(name="rename")(lambda: Order.objects.update(name="second"))()
        sleep(1)
        return kept[0].name, kept[1]

    assert flow() == ("first", [0])


@pytest.mark.parametrize("options", [{}, {"retry_delay": 5}, {"atomic": True}, {"timeout": 60}])
def test_a_failed_attempts_changes_are_undone_before_the_next(attune, options):
    @step(retries=2, **options)
    def add(items, order):
        items.append(current().attempt)
        order.total += 1
        if current().attempt < 3:
            raise OSError

    @workflow
    def flow():
        add(items := [], order := Order(name="new"))
        return items, order.total

    assert flow() == ([3], 1)


def test_an_insert_that_was_rolled_back_is_made_again(attune):
    seen = []

    @step(atomic=True, retries=1)
    def insert(order):
        seen.append((order.pk, order._state.adding))
        order.save()
        if current().attempt == 1:
            raise OSError

    workflow(lambda: insert(Order(name="new")))()
    assert seen == [(None, True)] * 2


def test_on_commit_callbacks_see_what_the_step_changed(worker):
    seen = []

    @step(atomic=True)
    def insert(order):
        order.save()
        transaction.on_commit(lambda: seen.append(order.pk))

    workflow(lambda: insert(Order(name="new")))()
    assert seen == [Order.objects.get().pk]


def test_a_handler_sees_the_changes_of_the_attempt_that_failed_for_good(attune):
    @step(retries=1)
    def add(items):
        items.append(current().attempt)
        raise OSError("no")

    @workflow
    def flow():
        with pytest.raises(OSError, match="no"):
            add(items := [])
        sleep(1)
        return items

    handle = flow.start()
    assert handle.result() == [2]
    assert steps(handle)[0].error["message"] == "no"


def test_a_step_that_was_left_behind_cannot_reach_the_arguments(worker):
    go_on, done = threading.Event(), threading.Event()

    @step(timeout=0.05)
    def slow(items):
        items.append("early")
        go_on.wait(30)
        items.append("late")
        done.set()

    @workflow
    def flow():
        with pytest.raises(StepTimeout):
            slow(items := [])
        go_on.set()
        done.wait(30)
        return items

    assert flow() == []


@pytest.mark.parametrize(
    ("given", "source", "named"),
    [
        ([], "it.append(threading.Lock())", "it[0]"),
        (Cart([Cart()]), "it.items[0].parent = threading", "it.items[0].parent"),
        (Order(name="new"), "it.connection = threading.Lock()", "it.connection"),
    ],
)
def test_a_change_that_cannot_be_stored_fails_the_step_by_name(attune, given, source, named):
    change = step(name="change", retries=3)(run(source))
    handle = workflow(lambda: change(copy.deepcopy(given))).start()
    error = failure(handle).error
    assert isinstance(error, UnstorableValue)
    assert str(error).startswith(f"the step change changed its argument {named}, and that cannot")
    assert steps(handle, "attempts") == [1]


def test_a_registered_type_whose_state_is_out_of_reach_cannot_be_changed_in_place(attune):
    class Buffer(bytearray):
        pass

    register_type(Buffer, bytes, Buffer)
    change = step(name="change")(run("it.append(1)"))
    assert "cannot be changed in place" in str(failure(workflow(lambda: change(Buffer())).start()))


def test_a_private_attribute_that_cannot_be_stored_is_taken_for_a_cache(attune):
    change = step(name="change")(run("it._lock = threading.Lock(); it._visits += 1"))

    @workflow
    def flow():
        change(profile := Profile())
        return profile._lock, profile._visits

    assert flow() == (None, 1)


def test_an_unchecked_step_only_warns_of_what_a_replay_will_forget(attune):
    change = step(name="change", check_args=False)(run("it['lock'] = threading.Lock()"))

    @workflow
    def flow():
        change(context := {})
        return list(context)

    handle = flow.start()
    assert handle.result() == ["lock"]
    [line] = events(handle, "log")
    assert line.message.startswith("A replay will not repeat that the step change changed its")


def test_related_objects_expressions_and_files_follow_a_model(attune, settings, tmp_path):
    settings.MEDIA_ROOT = tmp_path
    line = Line.objects.create(order=Order.objects.create(name="first", total=1))

    @step
    def prepare(line, specimen):
        line.order.name = "renamed"
        line.order.total = F("total") + 1
        specimen.file = ContentFile(b"text", "note.txt")

    @step
    def save(line, specimen):
        line.order.save()
        specimen.save()

    @workflow
    def flow(line):
        prepare(line, specimen := Specimen())
        sleep(1)
        save(line, specimen)
        sleep(1)
        return specimen.file.name

    assert (tmp_path / flow(line)).read_text() == "text"
    assert list(Order.objects.values_list("name", "total")) == [("renamed", 2)]


def test_saving_a_models_file_changes_the_model_too(attune, settings, tmp_path):
    settings.MEDIA_ROOT = tmp_path
    write = step(name="write")(lambda file: file.save("note.txt", ContentFile(b"text")))

    @workflow
    def flow():
        write((specimen := Specimen()).file)
        sleep(1)
        return specimen.file.name, specimen.pk

    assert flow() == ("note.txt", Specimen.objects.get().pk)


def test_a_step_that_adds_a_related_row_empties_the_prefetched_ones(attune):
    Line.objects.create(order=Order.objects.create(name="first"))
    load = step(name="load")(lambda: Order.objects.prefetch_related("lines").get())
    add = step(name="add")(lambda order: order.lines.add(Line(), bulk=False))
    count = step(name="count")(lambda order: len(order.lines.all()))

    @workflow
    def flow():
        add(order := load())
        sleep(1)
        return count(order)

    assert flow() == 2


def test_a_query_set_argument_is_not_run_for_the_record_and_keeps_what_a_step_fetched(attune):
    Order.objects.create(name="open")
    fetch = step(name="fetch")(lambda rows: len(rows))
    close = step(name="close")(lambda rows: rows.update(name="closed"))

    @workflow
    def flow():
        rows, unread = Order.objects.filter(name="open"), Order.objects.filter(name="open")
        found = fetch(rows), close(unread)
        sleep(1)
        return found, fetch(rows), fetch(unread)

    assert flow() == ((1, 1), 1, 0)


def test_the_user_of_a_request_is_an_argument_like_the_user_itself(attune, django_user_model):
    user = django_user_model.objects.create(username="someone")
    change = step(name="change")(run("it.first_name = 'new'; it.set_password('pass phrase')"))

    @workflow
    def flow():
        change(lazy := SimpleLazyObject(lambda: copy.copy(user)))
        sleep(1)
        return lazy.first_name, lazy.check_password("pass phrase")

    handle = flow.start()
    assert handle.result() == ("new", True)
    assert "pass phrase" not in steps(handle, "stored_result")[0]


class Tally:
    def __init__(self):
        self.lock, self.seen, self._total = threading.Lock(), Cart(), 0

    @step
    def add(self, n):
        self.seen.items.append(n)
        self._total += n


def test_a_self_that_cannot_be_stored_is_left_out_and_its_changes_are_kept(attune):
    @workflow
    def flow():
        tally = Tally()
        tally.add(1)
        sleep(1)
        tally.add(2)
        sleep(1)
        return tally.seen.items, tally._total

    handle = flow.start()
    assert handle.result() == ([1, 2], 3)
    assert steps(handle)[0].arguments == {"n": 1}


class Item:
    def __init__(self, n):
        self.n = n


class Importer:
    def __init__(self):
        self.last, self.rows, self.log, self.client = datetime.now(), [], io.StringIO(), None

    @step
    def read(self, n):
        self.client = self.client or threading.Lock()
        self.last, self.rows = datetime.now(), [*self.rows, Item(n)]
        self.log.write(f"{n} ")

    @step
    def lose(self):
        self.rows = [threading.Lock()]


def test_a_service_that_a_workflow_makes_is_brought_up_to_date_whatever_it_began_with(attune):
    @workflow
    def flow():
        importer = Importer()
        for n in range(3):
            importer.read(n)
            sleep(1)
        return [item.n for item in importer.rows], importer.log.getvalue()

    assert flow() == ([0, 1, 2], "0 1 2 ")


def test_a_services_state_that_cannot_be_stored_fails_the_step_by_name(attune):
    said = str(failure(workflow(lambda: Importer().lose()).start()))
    assert "the step lose changed its argument self.rows, and that cannot be stored" in said


def test_a_file_in_memory_is_read_on_from_where_a_step_stopped(attune):
    read = step(name="read")(lambda file: file.readline())

    @workflow
    def flow():
        first = read(file := ContentFile(b"head\nrow\n"))
        sleep(1)
        return first, read(file)

    assert flow() == (b"head\n", b"row\n")


def test_what_a_registered_type_holds_stays_the_same_objects(attune):
    order = Order.objects.create(name="first")
    change = step(name="change")(run("it.coins[0].name = 'second'; it.coins.append(1)"))

    @workflow
    def flow(order):
        change(purse := Purse(coins := [order]))
        sleep(1)
        return order.name, coins[1:], purse.coins is coins

    assert flow(order) == ("second", [1], True)


def test_a_replay_does_not_turn_back_a_self_that_all_runs_share(attune):
    tally = Tally()
    flow = workflow(lambda n: (tally.add(n), sleep(10)))
    for handle in [flow.start(1), flow.start(2), flow.start(4)]:
        handle.result()
    assert (sorted(tally.seen.items), tally._total) == ([1, 2, 4], 7)


def test_only_the_change_is_stored_and_nothing_if_there_is_none(attune):
    @workflow
    def flow():
        items = [{"n": n} for n in range(1_000)]
        step(name="read")(len)(items)
        step(name="change")(run("it[500]['n'] = 0; it.append(1)"))(items)

    handle = flow.start()
    handle.result()
    read, changed = steps(handle, "stored_result")
    assert (read, len(changed) < 300) == ("1000", True)
