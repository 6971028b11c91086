"""What a worker process costs, and how soon it takes over from a killed one. It needs Linux."""

import os
import tempfile
import time
from pathlib import Path

from tests.benchmarks import harness

harness.set_up_django()

from executions.conf import conf  # noqa: E402
from tests.benchmarks import peer_attune as work  # noqa: E402
from tests.support.processes import WorkerProcess  # noqa: E402
from tests.support.runs import row  # noqa: E402
from tests.support.waiting import eventually  # noqa: E402
from tests.workflows.worker import crash_flows  # noqa: E402

IDLE_SECONDS = 20


def megabytes(worker):
    pages = Path(f"/proc/{worker.process.pid}/statm").read_text().split()[1]
    return int(pages) * os.sysconf("SC_PAGE_SIZE") / 2**20


def processor_seconds(worker):
    fields = Path(f"/proc/{worker.process.pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


def idle_share(worker):
    time.sleep(2)
    before = processor_seconds(worker)
    time.sleep(IDLE_SECONDS)
    return (processor_seconds(worker) - before) / IDLE_SECONDS


def memory(worker, thousands):
    """After each fifth of the work."""
    for _ in range(5):
        for _ in range(thousands // 5):
            harness.check(work.parent(1_000), 500_500)
        yield f"{megabytes(worker):.0f}"


def takeover(start):
    """From a SIGKILL in the middle of a step until another worker has the execution."""
    with tempfile.TemporaryDirectory() as folder:
        first = start(crash_flows.__name__)
        handle = crash_flows.frozen.start(folder)
        eventually(lambda: first.owns(row(handle)))
        second = start(crash_flows.__name__)
        renewed = row(handle).lease_expires_at
        eventually(lambda: row(handle).lease_expires_at > renewed)  # the worst moment to die
        first.kill()
        return harness.seconds(lambda: eventually(lambda: second.owns(row(handle))))


def main():
    thousands = 5 if harness.arguments(__doc__).quick else 100
    started = []

    def start(module):
        started.append(WorkerProcess(module).ready())
        return started[-1]

    with harness.scratch_database() as database:
        try:
            worker = start(work.__name__)
            print(f"\n{database}: an idle worker takes {idle_share(worker):.2%} of a core")
            sizes = ", ".join(memory(worker, thousands))
            print(f"Its memory over {thousands},000 executions, by fifths: {sizes} MB")
            worker.kill()
            print(f"Takeover with a lease of {conf().LEASE_SECONDS:g} s: {takeover(start):.1f} s")
        finally:
            for worker in started:
                worker.kill()


if __name__ == "__main__":
    main()
