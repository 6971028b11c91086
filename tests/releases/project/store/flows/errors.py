"""Attune's own classes, whose paths are stored with its exceptions and the demo's values."""

import dataclasses
import inspect
import pkgutil
import sys
import threading
from functools import partial

import workflows
from store import notes
from store.effects import HOUR, again, once
from store.flows.kinds import mark
from store.runs import RUNS, Run
from workflows import ExecutionFailed, action, receive, sleep, start, step, workflow

ATTRIBUTES = {
    "fields": {"sku": "is unknown"},
    "status": "failed",
    "root_cause": "none left",
    "data": {"left": 0},
    "exit_code": 3,
    "offers": ("force", "rerun"),
}


def is_itself(value):
    """Whether its class is the real one, and not a stand-in for a class that was not found."""
    cls = type(value)
    return getattr(sys.modules[cls.__module__], cls.__name__, None) is cls


def portrait(error):
    name = type(error).__name__
    return {
        "message": str(error),
        "attributes": {key: getattr(error, key) for key in ATTRIBUTES if hasattr(error, key)},
        "classes": [cls.__name__ for cls in type(error).__mro__],
        "is_itself": is_itself(error) and type(error) is getattr(workflows, name, type(error)),
    }


def lost(was, error):
    """What the exception had under the release, and lacks now."""
    now = portrait(error)
    now["classes"] = [name for name in now["classes"] if name in was["classes"]]
    now["attributes"] = {key: now["attributes"].get(key) for key in was["attributes"]}
    assert was["is_itself"]
    return [f"{key}: {now[key]}" for key in was if now[key] != was[key]]


@step
def throw(path, child_id):
    once(path)
    cls = pkgutil.resolve_name(path)
    given = {**ATTRIBUTES, "execution_id": child_id, "error": KeyError("sku")}
    names = inspect.signature(cls.__init__).parameters
    raise cls("it went wrong", **{name: given[name] for name in names if name in given})


@step
def inspected(label, error):
    once(f"inspected {label}")
    return portrait(error)


@step
def hold(errors):
    again("hold")
    receive("go")


def compared(caught):
    portraits = {label: inspected(label, error) for label, error in caught.items()}
    hold(caught)
    losses = {label: lost(portraits[label], error) for label, error in caught.items()}
    return {label: loss for label, loss in losses.items() if loss}


@workflow(name="store.catch_each")
def catch_each(paths):
    child, caught = mark.start("child"), {}
    child.result()
    for path in paths:
        try:
            throw(path, child.id)
        except Exception as error:
            caught[path] = error
    assert [type(error).__name__ for error in caught.values()] == [p.split(":")[1] for p in paths]
    return compared(caught)


@workflow(name="store.doze")
def doze():
    sleep(HOUR)


@step(timeout=0.05)
def overrun():
    threading.Event().wait(0.5)


def cancelled_child():
    child = doze.start()
    child.cancel("not needed")
    child.result()


@workflow(name="store.catch_real")
def catch_real():
    """These are raised by Attune itself."""
    caught = {}
    for label, call in {
        "wait": partial(receive, "never", timeout=0),
        "step": overrun,
        "cancelled": cancelled_child,
        "graph": lambda: start("store.doomed").result(),
        "unknown": partial(start, "store.unheard_of"),
    }.items():
        try:
            call()
        except workflows.AttuneError as error:
            caught[label] = error
            if isinstance(error, ExecutionFailed):
                caught[f"{label}'s own"] = error.error
    return [compared(caught), [type(error).__name__ for error in caught.values()]]


@step
def make(path):
    once(path)
    cls = pkgutil.resolve_name(path)
    return cls(*range(len(dataclasses.fields(cls))))


@workflow(name="store.keep_demo_values")
def keep_demo_values(paths):
    made = [make(path) for path in paths]
    hold(made)
    return [[type(one).__name__, is_itself(one), dataclasses.astuple(one)[:2]] for one in made]


@action(name="store.end_while_paused")
def end_while_paused(fails):
    """Its outcome is kept until the resume."""
    once("ended")
    workflows.get(workflows.current().execution_id).pause()
    if fails:
        raise workflows.ActionFailed("declined", {"code": 51})
    return "paid"


@workflow(name="store.await_paused")
def await_paused(fails):
    try:
        return end_while_paused(fails)
    except ExecutionFailed as failure:
        return [type(failure.error).__name__, failure.error.data]


REAL = ["WaitTimeout", "StepTimeout", "ExecutionFailed", "ExecutionCancelled"]
REAL += ["ExecutionFailed", "TaskFailed", "UnknownWorkflow"]

RUNS["caught: each class"] = Run(lambda: catch_each.start(notes.read("questions")["errors"]), {})
RUNS["caught: Attune's own"] = Run(catch_real.start, [{}, REAL])
RUNS["the demo's classes"] = Run(
    lambda: keep_demo_values.start(notes.read("questions")["demo"]),
    [["Tally", True, (0, 1)], ["Verdict", True, (0, 1)]],
)
RUNS["action that returned while paused"] = Run(partial(await_paused.start, False), "paid")
RUNS["action that raised while paused"] = Run(
    partial(await_paused.start, True), ["ActionFailed", {"code": 51}]
)
