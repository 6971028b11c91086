"""Every kind of work, stopped in every way."""

from functools import partial

from store import effects
from store.effects import HOUR, again, once
from store.runs import RUNS, Run
from workflows import Dataflow, action, areceive, receive, start, step, workflow

RETRIED = {"retries": 1, "retry_delay": HOUR}


@action(name="store.mark")
def mark(label: str):
    return once(label)


@action(name="store.obstacle", **RETRIED)
def blocked(trouble: str):
    return effects.obstacle(trouble)


@step
def note(label):
    return once(label)


@step(**RETRIED)
def get_past(trouble):
    return effects.obstacle(trouble)


@step
async def anote(label):
    return once(label)


@step
async def aget_past(trouble):
    again("open")
    return await get_past.acall(trouble)


@workflow(name="store.blocking")
def blocking(trouble: str):
    return [note("first"), receive("go") if trouble == "ask" else get_past(trouble), note("last")]


@workflow(name="store.asynchronous")
async def asynchronous(trouble: str):
    first = await anote("first")
    middle = await (areceive("go") if trouble == "ask" else aget_past(trouble))
    return [first, middle, await anote("last")]


flow = Dataflow("store.dataflow", stop_when="last")


@flow.step
def count(count: int = 0):
    once(f"count {count}")
    return count + 1 if count < 2 else None


@flow.step
def first():
    return once("first")


@flow.ask(after=[first], schema=str)
def go(trouble: str):
    return "Go on?" if trouble == "ask" else None


@flow.step(after=[first], **RETRIED)
def middle(trouble: str):
    return None if trouble == "ask" else effects.obstacle(trouble)


@flow.step(after=[go, middle])
def last(first: str, go: str = "", middle: str = ""):
    return [first, go or middle, once("last")]


def in_order(trouble):
    return ["first", "today" if trouble == "ask" else "cleared", "last"]


def of_graph(trouble):
    return {"items": ["a", "b"], "rounds": 2, "steps": in_order(trouble), "succeeded": True}


def of_dataflow(trouble):
    middle = {"go": "today"} if trouble == "ask" else {"middle": "cleared"}
    return {"trouble": trouble, "count": 2, "first": "first", "last": in_order(trouble), **middle}


KINDS = {
    "action": ("store.obstacle", lambda trouble: "cleared"),
    "blocking code": ("store.blocking", in_order),
    "async code": ("store.asynchronous", in_order),
    "graph": ("store.graph", of_graph),
    "dataflow": ("store.dataflow", of_dataflow),
}

for kind, (ref, result) in KINDS.items():
    waits = "retry" if kind == "action" else "ask"
    in_flight = "waiting" if kind in ("graph", "dataflow") else "running"
    for state, trouble, options in [
        ("waiting", waits, {}),
        ("paused", waits, {"left": "paused", "then": lambda run: run.pause("for the night")}),
        (
            "cancelled",
            waits,
            {"left": "cancelled", "then": lambda run: run.cancel("oh", force=True)},
        ),
        ("failed", "fail", {"left": "failed"}),
        ("backing off", "retry", {}),
        ("killed", "hang", {"left": in_flight}),
    ]:
        begin = partial(start, ref, trouble=trouble)
        RUNS[f"{kind}, {state}"] = Run(begin, result(trouble), **options)
