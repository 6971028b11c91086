"""Workflows for worker processes. They note their calls in files, and wait for files to appear."""

import os
import random
import signal
import time
from pathlib import Path

from tests.shop.models import Order
from workflows import action, gather, receive, sleep, step, workflow


def note(folder, text):
    with Path(folder, "calls").open("a") as file:
        print(text, file=file)


@step
def mark(folder, name):
    note(folder, name)
    return name


@step
def hang(folder):
    note(folder, "hang")
    while not Path(folder, f"go-{os.getpid()}").exists() and not Path(folder, "go").exists():
        time.sleep(0.01)
    return os.getpid()


@step(atomic=True)
def place(name):
    return Order.objects.create(name=name).name


@workflow
def child(folder):
    return mark(folder, "child")


@step
def outer(folder):
    before = mark(folder, "inner"), sleep(0.01), receive("n"), child(folder), place("once")
    hang(folder)
    return before


@workflow(concurrency=1)
def nested(folder):
    return outer(folder), receive("n"), receive("n"), mark(folder, "last")


@workflow
def frozen(folder):
    return hang(folder), place(f"by {os.getpid()}"), child(folder)


@step
def die(folder):
    note(folder, "die")
    os.kill(os.getpid(), signal.SIGKILL)


@workflow
def deadly(folder):
    die(folder)


@workflow
def slow_child(folder, name, wait):
    mark(folder, name)
    if wait:
        receive("go")
    sleep(random.uniform(0, 0.05))
    return name


@workflow
def three(folder, run):
    waiting = random.Random(run).sample(range(3), 2)
    return gather(*(slow_child.start(folder, f"{run}-{n}", n in waiting) for n in range(3)))


@action
def whoami():
    return os.getpid()


@action
def on_the_beat(_):
    time.sleep(0.02 - time.time() % 0.02)
    return os.getpid()


@workflow
def pairs():
    return on_the_beat.map(range(2)) + gather(on_the_beat.start(0), on_the_beat.start(1))
