"""What a host project does round its runs: middleware, a receiver, and subprocesses."""

from django.dispatch import receiver

from tests.shop.models import Order
from tests.workflows.context.layers import region
from workflows import action, execution_ended, run_process, sleep, step, workflow


@step(timeout=30)
def look() -> str:
    return region()


@action(name="host.where")
def where() -> str:
    return region()


@workflow(name="host.regional")
def regional() -> list[str]:
    before = look()
    sleep(0.05)
    return [before, look(), where()]


@action(name="host.broken")
def broken() -> None:
    raise KeyError("broken on purpose")


@workflow(name="host.failing")
def failing() -> None:
    broken()


@action(name="host.shell")
def shell(script: str) -> None:
    run_process(["sh", "-c", script], grace=0.2)


@action(name="host.follow_up")
def follow_up(name: str) -> None:
    Order.objects.create(name=name)


@receiver(execution_ended)
def on_end(execution_id, ref, status, **kwargs):
    if ref in ("host.failing", "host.regional"):
        follow_up.start(f"{status} {execution_id}")
