"""The ways in which a workflow can call a step, each of which has a record and a key of its own."""

import functools
from dataclasses import dataclass
from datetime import timedelta

from pydantic import BaseModel

from store import effects, samples
from store.effects import HOUR, UPGRADED, again, once
from store.flows.kinds import note
from store.models import Order
from store.runs import RUNS, Run
from workflows import WaitTimeout, current, patched, receive, sleep, step, workflow


def passing_through(function):
    @functools.wraps(function)
    def wrapper(*args, **kwargs):
        return function(*args, **kwargs)

    return wrapper


def enter(label, inner):
    again(label)
    return [note(f"in {label}"), *open_steps(inner)]


@step
def with_defaults(inner, size=samples.Size.LARGE, *, urgent=False):
    return enter("defaults", inner)


@step(name="renamed")
def with_any(inner, /, *more, **options):
    return enter("any", inner)


@step
@passing_through
def decorated(inner, copies=1):
    return enter("decorated", inner)


@step(check_args=False)
def unchecked(inner, connection):
    return enter("unchecked", inner)


@step(timeout=100 * HOUR)
def timed(inner):
    return enter("timed", inner)


@dataclass
class Till:
    number: int

    @step
    def method(self, inner):
        return enter("method", inner)

    @staticmethod
    @step
    def static(inner):
        return enter("static", inner)


CALLS = {
    "defaults": lambda inner: with_defaults(urgent=True, inner=inner),
    "any": lambda inner: with_any(inner, 1, 2, z=3, a=4),
    "decorated": decorated,
    "unchecked": lambda inner: unchecked(inner, object()),
    "timed": timed,
    "method": lambda inner: Till(4).method(inner),
    "static": Till.static,
}


def open_steps(labels):
    return CALLS[labels[0]](labels[1:]) if labels else [receive("go")]


@step
def finished_with_steps_inside():
    return [once("outer"), note("inner 1"), note("inner 2")]


@workflow(name="store.nested")
def nested():
    return [finished_with_steps_inside(), open_steps(list(CALLS)), note("last")]


@step
def flaky():
    return effects.obstacle("retry")


@step(retries=2, retry_delay=HOUR, backoff="exponential")
def retried_with_steps_inside():
    again("outer")
    return [note("inner"), flaky(), note("after")]


@workflow(name="store.retried_outer")
def retried_outer():
    return retried_with_steps_inside()


@step(atomic=True)
def place_order():
    once("placed")
    order = samples.order(placed_at=samples.MOMENT)
    order.lines = "atomic"
    order.save()
    return order


@workflow(name="store.atomic")
def atomic():
    order = place_order()
    receive("go")
    return list(Order.objects.filter(lines="atomic")) == [order]


@step
def fill(basket):
    basket["items"].append(once("filled"))
    return basket["items"]


@workflow(name="store.changed_argument")
def changed_argument():
    return [fill({"items": []}), receive("go")]


@workflow(name="store.patched")
def with_patches():
    done = [note("first")]
    if patched("before the release"):
        done.append(note("old patch"))
    if UPGRADED and patched("passed already"):
        done.append(note("too late"))
    done.append(receive("go"))
    if UPGRADED and patched("not reached yet"):
        done.append(note("new patch"))
    return done


class Answer(BaseModel):
    word: str


@workflow(name="store.timers")
def timers():
    sleep(timedelta(hours=1))
    return note("woke")


@workflow(name="store.unanswered")
def unanswered():
    try:
        return receive("never", timeout=HOUR)
    except WaitTimeout:
        return note("gave up")


@workflow(name="store.question")
def question():
    return receive("response", prompt="Which word?", schema=Answer).word


@step
def ticket():
    return current().idempotency_key


@workflow(name="store.gone_back")
def gone_back():
    return [note("kept"), bool(ticket()), open_in_second_pass()]


@step
def open_in_second_pass():
    word = receive("pass")
    again("second pass")
    return [word, receive("go")]


def go_back(handle):
    handle.pause()
    handle.resume(from_step=2)
    handle.send("pass", "second")


@workflow(name="store.supplied")
def supplied():
    return [broken(), receive("go")]


@step
def broken():
    once("broken")
    raise ValueError("beyond repair")


RUNS["nested open steps"] = Run(
    nested.start, [["outer", "inner 1", "inner 2"], [*(f"in {c}" for c in CALLS), "today"], "last"]
)
RUNS["retried step with steps inside"] = Run(retried_outer.start, ["inner", "cleared", "after"])
RUNS["atomic step"] = Run(atomic.start, True)
RUNS["step that changed its argument"] = Run(changed_argument.start, [["filled"], "today"])
RUNS["patched"] = Run(with_patches.start, ["first", "old patch", "today", "new patch"])
RUNS["timer: sleep"] = Run(timers.start, "woke")
RUNS["timer: receive"] = Run(unanswered.start, "gave up")
RUNS["question"] = Run(question.start, "today")
RUNS["gone back"] = Run(gone_back.start, ["kept", True, ["second", "today"]], then=go_back)
RUNS["supplied result"] = Run(
    supplied.start, ["by hand", "today"], then=lambda handle: handle.resume(result="by hand")
)
