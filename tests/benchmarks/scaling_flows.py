from workflows import action, step, workflow


@step
def echo(n: int) -> int:
    return n


@workflow(name="scaling.long")
def long(steps: int) -> int:
    return len([echo(n) for n in range(steps)]) // steps


@action(name="scaling.nothing")
def nothing() -> int:
    return 1
