"""How time grows with the work, and with the size of the table. Every result is checked."""

import time

from tests.benchmarks import harness

harness.set_up_django()

from django.core.management.color import no_style  # noqa: E402
from django.db import connection  # noqa: E402

from executions.models import Execution  # noqa: E402
from tests.benchmarks import peer_attune as work  # noqa: E402
from tests.benchmarks.lists import fill  # noqa: E402
from tests.support.waiting import eventually  # noqa: E402
from workflows import Worker, sleep, workflow  # noqa: E402


@workflow
def one_after_another(count):
    return sum(work.child(0) for _ in range(count))


@workflow
def naps(count):
    return sum(sleep(0.001) is None for _ in range(count))


@workflow
def dive(depth):
    return dive(depth - 1) + 1 if depth else 0


SHAPES = [
    ("Steps in a workflow", work.count_to, 10_000, lambda n: n),
    ("Children at once", work.parent, 10_000, lambda n: n * (n + 1) // 2),
    ("Children one after another", one_after_another, 1_000, lambda n: n),
    ("Short sleeps in a loop", naps, 1_000, lambda n: n),
    ("Depth", dive, 1_000, lambda n: n),
]


def shapes(scale):
    rows = []
    for title, flow, full, expected in SHAPES:
        size = int(full * scale)

        def run(n, flow=flow, expected=expected):
            harness.check(flow(n), expected(n))

        large, ratio = harness.growth(run, size)
        rows.append([title, f"{size:,}", f"{large:.2f} s", f"{ratio:.1f}"])
    return rows


def throughput():
    return 500 / sorted(work.workflows(1) for _ in range(5))[2]


def cancel(count):
    """Of children that are queued for a worker that does not exist."""
    unserved = work.listen.options(queue="nobody")
    handle = workflow(name="wide")(lambda: unserved.map(range(count))).start()
    eventually(lambda: time.sleep(0.2) or Execution.objects.get(id=handle.id).wait, 600)
    return harness.seconds(lambda: harness.check(handle.cancel(), count + 1))


def main():
    scale = 0.1 if harness.arguments(__doc__).quick else 1
    with harness.scratch_database() as database, Worker():
        header = ["Work", "Size", "Time", "Times as long as a tenth of it"]
        harness.print_table(f"{database}: growth", header, shapes(scale))
        count = int(100_000 * scale)
        print(f"\nCancelling {count:,} queued children: {cancel(count):.2f} s")
    with harness.scratch_database():
        with Worker():
            empty = throughput()
        fill(int(1_000_000 * scale))
        connection.ops.execute_sql_flush(connection.ops.sequence_reset_sql(no_style(), [Execution]))
        with Worker():
            full = throughput()
        print(
            f"Workflows a second: {empty:.0f} in a new table, and {full:.0f} beside "
            f"{Execution.objects.count():,} executions, which is {full / empty:.0%}"
        )


if __name__ == "__main__":
    main()
