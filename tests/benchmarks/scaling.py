"""What more workers buy, and what a step and an execution cost the workers and the database.

PostgreSQL is a cluster of the benchmark's own, so that its processor time can be told apart.
"""

import os
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path

from tests.benchmarks import harness
from tests.support.servers import Cluster

FLOWS = "tests.benchmarks.scaling_flows"
HEADER = (
    "Work",
    "Workers",
    "A second",
    "Worker CPU, ms each",
    "PostgreSQL CPU, ms each",
    "Bytes each",
    "Connections",
)


def cpu_seconds(top_ids):
    """Of these processes and their children, living or not. It needs Linux."""
    ticks = 0
    for stat in Path("/proc").glob("[0-9]*/stat"):
        try:
            fields = stat.read_text().rpartition(")")[2].split()
        except OSError:
            continue
        if {int(stat.parent.name), int(fields[1])} & set(top_ids):
            ticks += sum(map(int, fields[11:15]))
    return ticks / os.sysconf("SC_CLK_TCK")


def measure(cluster, fleet, start, units):
    from django.db import transaction

    from executions.models import Execution

    def meters():
        workers = cpu_seconds([one.process.pid for one in fleet.members])
        size = cluster.ask("SELECT pg_database_size('postgres')")
        return time.perf_counter(), workers, cpu_seconds([cluster.process.pid]), size

    before = meters()
    with transaction.atomic():
        handles = start()
        before = (time.perf_counter(), *before[1:])
    while Execution.objects.live().exists():
        time.sleep(0.05)
    seconds, workers, server, size = (b - a for a, b in zip(before, meters(), strict=True))
    harness.check({handle.result() for handle in handles}, {1})
    clients = "SELECT count(*) - 2 FROM pg_stat_activity WHERE backend_type = 'client backend'"
    each = [f"{1000 * cost / units:.2f}" for cost in (workers, server)]
    return f"{units / seconds:,.0f}", *each, f"{size / units:,.0f}", cluster.ask(clients)


def main():
    options = harness.arguments(__doc__, engine="embedded", workers="1,2,4")
    runs = 10 if options.quick else 200
    with ExitStack() as stack:
        cluster = stack.enter_context(Cluster())
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        os.environ.update(
            ATTUNE_TEST_DATABASE_URL=cluster.url, ATTUNE_TEST_DATABASE_NAME="postgres"
        )
        harness.set_up_django()
        from django.core.management import call_command

        from tests.benchmarks.scaling_flows import long, nothing
        from tests.support.fleets import fleet_of
        from workflows.models import WorkerRecord

        call_command("migrate", verbosity=0)
        works = {
            "steps": (lambda: [long.start(100) for _ in range(runs)], runs * 100),
            "executions": (lambda: [nothing.start() for _ in range(runs * 20)], runs * 20),
        }
        settings = {
            "slots": 16 if options.engine == "embedded" else 1,
            "LEASE_SECONDS": 15,
            "CELERY_RESEND_SECONDS": 10,
        }
        rows = []
        for count in map(int, options.workers.split(",")):
            WorkerRecord.objects.all().delete()
            with fleet_of(options.engine, [FLOWS], folder, workers=count, **settings) as fleet:
                rows += [(name, count, *measure(cluster, fleet, *w)) for name, w in works.items()]
    title = f"{options.engine} workers on PostgreSQL, {os.cpu_count()} cores in all"
    harness.print_table(title, HEADER, sorted(rows, key=lambda row: row[0], reverse=True))


if __name__ == "__main__":
    main()
