"""A run's table in a short notation: `a_1=3` is a version, and `B_2(a_1)` a queued step run."""

import json

from tests.support.runs import row
from workflows import Dataflow
from workflows.dataflow import table


def rows(handle, **page):
    return table.generations(row(handle), **page)


def cells(handle, **page):
    return [(_context(one), _queue(one)) for one in rows(handle, **page)]


def _context(one):
    return " ".join(
        f"{entry['name']}_{entry['version']}={json.dumps(entry['value'])}"
        for entry in one["context"]
    )


def _queue(one):
    return " ".join(
        f"{run['step']}_{run['version']}({','.join(f'{n}_{v}' for n, v in run['inputs'].items())})"
        for run in one["queue"]
    )


def counting(name="count", exceeds=lambda a, b: a > b, **options):
    """Counts `a` up until it exceeds `b`."""
    flow = Dataflow(name, stop_when=lambda values: values.get("done") is True, **options)

    @flow.step(output="a")
    def plus_one(a: int = 0) -> int:
        return a + 1

    @flow.step(output="done", after=[plus_one])
    def above(a: int, b: int) -> bool:
        return exceeds(a, b)

    return flow
