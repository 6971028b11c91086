"""Runs mixed trees on three workers under faults, and then checks what they left behind."""

import argparse
import os
import shutil
import signal
import sys
import tempfile
from contextlib import ExitStack
from pathlib import Path

from tests.benchmarks import harness
from tests.support.servers import Cluster


def arguments():
    parser = argparse.ArgumentParser("python -m tests.soak", description=__doc__)
    parser.add_argument("--database", choices=["sqlite", "postgresql"], default="postgresql")
    parser.add_argument("--engine", choices=["embedded", "redis", "rabbitmq"], default="embedded")
    parser.add_argument("--trees", type=int, default=2000, help="more, until every fault has come")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--seconds", type=float, default=900, help="fail if it takes longer")
    parser.add_argument("--keep", action="store_true", help="keep the logs and the SQLite file")
    parser.add_argument(
        "--bad-network",
        action="store_true",
        help="give workers Django's pool, a statement_timeout and a proxy that mistreats writes",
    )
    parser.add_argument(
        "--without-lease-check",
        action="store_true",
        help="break the workers, and succeed only if the checks notice",
    )
    options = parser.parse_args()
    if options.bad_network and options.database != "postgresql":
        parser.error("--bad-network needs PostgreSQL")
    return options


def main():
    options = arguments()
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with ExitStack() as stack:
        folder = Path(tempfile.mkdtemp(prefix="attune-soak-"))
        if options.keep:
            print(f"Files are in {folder}")
        else:
            stack.callback(shutil.rmtree, folder)
        cluster = stack.enter_context(Cluster()) if options.database == "postgresql" else None
        os.environ.update(
            ATTUNE_TEST_DATABASE_URL=cluster.url if cluster else "",
            ATTUNE_TEST_DATABASE_NAME="postgres" if cluster else str(folder / "soak.sqlite3"),
            ATTUNE_SOAK_TRAIL=str(folder / "trail"),
        )
        harness.set_up_django()
        from tests.soak import checks, running

        found = running.soak(options, folder, cluster)
    if options.without_lease_check:
        noticed = found[checks.no_recorded_step_ran_again]
        print(f"The missing lease check was {'noticed' if noticed else 'NOT noticed'}.")
        return int(not noticed)
    return int(any(found.values()))


if __name__ == "__main__":
    sys.exit(main())
