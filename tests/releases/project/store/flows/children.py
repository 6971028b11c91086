"""Parents whose children are partly done, and runs that have not begun."""

from functools import partial

from store import effects
from store.effects import HOUR, again, once
from store.flows.kinds import mark, note
from store.runs import RUNS, Run
from workflows import Handle, action, agather, gather, receive, start, step, workflow

NUMBERS = [1, 2, 3, 4, 5]
SQUARES = [1, 4, 9, 16, 25]


@workflow(name="store.square")
def square(number: int):
    """Of a map that runs two at a time, this leaves two done, two waiting and one not begun."""
    note("begun")
    if number > 2:
        receive("go")
    return number**2


@action(name="store.picky")
def picky(number: int):
    return effects.obstacle("fail") if number == 3 else once(f"item {number}")


@workflow(name="store.mapping")
def mapping():
    return square.map(NUMBERS, concurrency=2)


@workflow(name="store.failing_map")
def failing_map():
    return picky.map([2, 3, 4])


@workflow(name="store.gathering")
def gathering():
    return gather(*map(square.start, NUMBERS), return_exceptions=True)


@workflow(name="store.async_children")
async def async_children():
    handles = [await square.astart(number) for number in (1, 3)]
    return [await square.amap(NUMBERS, concurrency=2), await agather(*handles)]


@step
def await_child(handle):
    again("await child")
    return handle.result(timeout=100 * HOUR)


@workflow(name="store.take_handle")
def take_handle(handle: Handle):
    return await_child(handle)


@workflow(name="store.pass_handle")
def pass_handle():
    child = square.start(6)
    child.send("greeting", "hello")
    return take_handle(child)


@workflow(name="store.keyed_child")
def keyed_child():
    keyed = mark.options(key="one of a kind")
    before = keyed.start("keyed")
    receive("go")
    return [keyed.start("keyed") == before, before.result()]


@workflow(name="store.one_at_a_time", concurrency=1)
def one_at_a_time():
    return [note("begun"), receive("go")]


@workflow(name="store.queueing")
def queueing():
    return gather(one_at_a_time.start(), one_at_a_time.start())


RUNS["map"] = Run(mapping.start, SQUARES)
RUNS["map with a failure"] = Run(failing_map.start, ["item 2", "cleared", "item 4"], "failed")
RUNS["gather"] = Run(gathering.start, SQUARES)
RUNS["async map and gather"] = Run(async_children.start, [SQUARES, [1, 9]])
RUNS["timer: items of a graph"] = Run(
    partial(start, "store.items", numbers=NUMBERS), {"ends": [1, 25], "succeeded": True}
)
RUNS["handle as an argument"] = Run(pass_handle.start, 36)
RUNS["keyed child"] = Run(keyed_child.start, [True, "keyed"])
RUNS["keyed and completed"] = Run(
    partial(square.options(key="two").start, 2), 4, "completed", keyed=True
)
RUNS["behind a concurrency limit"] = Run(queueing.start, [["begun", "today"]] * 2)
RUNS["on a queue with no worker"] = Run(
    partial(mark.options(queue="mail").start, "sent"), "sent", "requested"
)
RUNS["timer: delayed start"] = Run(partial(mark.options(delay=HOUR).start, "late"), "late")
