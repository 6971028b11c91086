"""Each sample as a parameter, an argument, a result and a signal."""

from functools import partial

from store.effects import again, once
from store.runs import RUNS, Run
from store.samples import SAMPLES, spelled
from workflows import action, receive, step, workflow


@step
def echo(label, value):
    once(label)
    return value


@action(name="store.relay")
def relay(value):
    once("relay")
    return value


@step
def hold(fresh, decoded):
    """It is open at the upgrade, and its key depends on the fingerprint of its arguments."""
    again("hold")
    receive("go")


@workflow(name="store.carry")
def carry(name, value):
    """Returns the ways by which the value did not arrive whole."""
    arrived = {
        "parameter": value,
        "step": echo("fresh", SAMPLES[name]()),
        "step of a stored value": echo("stored", value),
        "child": relay(SAMPLES[name]()),
        "read signal": receive("read"),
    }
    hold(SAMPLES[name](), arrived)
    arrived["unread signal"] = receive("unread")
    arrived["step after the upgrade"] = echo("later", arrived["step"])
    right = spelled(SAMPLES[name]())
    return {way: ascii(one) for way, one in arrived.items() if spelled(one) != right}


def begin(name):
    return carry.options(key=name).start(name, SAMPLES[name]())


def send_both(name, handle):
    handle.send("read", SAMPLES[name]())
    handle.send("unread", SAMPLES[name]())


for name in SAMPLES:
    RUNS[f"value: {name}"] = Run(
        partial(begin, name), {}, then=partial(send_both, name), keyed=True
    )
