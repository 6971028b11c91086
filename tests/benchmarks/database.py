"""What each part of the shared connection saves on PostgreSQL, which must be on this machine.

The work is that of `peer_attune`, and the variants take turns. Processor time is the worker's plus
that of its server processes.
"""

import itertools
import re
import statistics
import time
from collections import defaultdict
from contextlib import contextmanager, nullcontext
from pathlib import Path
from unittest import mock

from tests.benchmarks import harness, peer_attune

# isort: split
from django.apps import apps
from django.db import connection

from executions import clock, db
from executions.db import postgresql, quoting, writer
from executions.db.jobs import Job, Mode
from workflows import Worker
from workflows.models import WorkerRecord

WORK = (peer_attune.steps, peer_attune.workflows, peer_attune.children, peer_attune.cancel)
SESSION = postgresql.PostgreSQLSession

trips = []


def bound(self, text, parameters, wanted):
    """Prepared, but with parameters in place of literals, so each statement travels alone."""
    with self._errors:
        if self._waiting:
            self._send()
        names = vars(self).setdefault("names", {})
        if text not in names:
            names[text], numbers = b"bound_%d" % len(names), itertools.count(1)
            numbered = re.sub("%s", lambda _: f"${next(numbers)}", text)
            self._server.prepare(names[text], numbered.encode())
        formats = [postgresql.psycopg.adapt.PyFormat.TEXT] * len(parameters)
        dumped = self._transformer.dump_sequence(parameters, formats)
        result = self._server.exec_prepared(names[text], dumped)
        trips.append(None)
        harness.check(result.error_message, b"")
        self._transformer.set_pgresult(result)
        return self._transformer.load_rows(0, result.ntuples, tuple)


def unprepared(self, text, parameters, wanted):
    """With literals, so statements still travel together, but each is planned afresh."""
    with self._errors:
        quoted = tuple(quoting.literals([one], self._transformer) for one in parameters)
        self._waiting.append(text.encode() % quoted)
        if self._in_transaction and not wanted:
            return []
        result = self._send()
        self._transformer.set_pgresult(result)
        return self._transformer.load_rows(0, result.ntuples, tuple)


def query(text):
    with connection.cursor() as cursor:
        cursor.execute(text)
        return cursor.fetchall() if cursor.description else []


def server_processes():
    return query("""
        SELECT pid FROM pg_stat_activity WHERE datname = current_database()
            AND backend_type = 'client backend' AND pid <> pg_backend_pid()
    """)


def processor_seconds():
    spent = {"worker": time.process_time()}
    for (pid,) in server_processes():
        try:
            spent[pid] = int(Path(f"/proc/{pid}/schedstat").read_text().split()[0]) / 1e9
        except FileNotFoundError:  # it has just ended
            continue
    return spent


def rows_read():
    """A server process reports its counts at the latest when it ends."""
    connection.close()
    while server_processes():
        time.sleep(0.05)
    [(rows,)] = query("""
        SELECT (SELECT sum(seq_tup_read) FROM pg_stat_user_tables)
            + (SELECT sum(idx_tup_read) FROM pg_stat_user_indexes)
    """)
    return int(rows)


@contextmanager
def at_default(name):
    """A planner setting, on the shared connections that are open and on new ones."""

    def set_to(value):
        for one in writer._writers or ():
            one.submit(Job(lambda _: [query(f"SET {name} = {value}; DISCARD PLANS")], 0, Mode.READ))

    set_to("DEFAULT")
    with mock.patch.dict(postgresql.PLANNER, {name: "DEFAULT"}):
        yield
    set_to(postgresql.PLANNER[name])


def all_work(scale):
    for work in WORK:
        work(scale)


def sweep():
    """The upkeep's search for workers that are gone, which no index serves."""
    gone = WorkerRecord.objects.filter(expires_at__lt=clock.LONG_AGO)
    db.write(gone.delete)


def cost(work):
    """Its processor time and round trips."""
    before = processor_seconds()
    trips.clear()
    work()
    return sum(spent - before.get(pid, 0) for pid, spent in processor_seconds().items()), len(trips)


def compare_times(rounds, only):
    """In many short turns, since a machine's speed drifts."""
    variants = {
        "Nothing (the noise)": nullcontext,
        "Our own quoting": lambda: mock.patch.dict(quoting._QUICKLY, clear=True),
        "Literals": lambda: mock.patch.object(SESSION, "run", bound),
        "Prepared statements": lambda: mock.patch.object(SESSION, "run", unprepared),
        "plan_cache_mode": lambda: at_default("plan_cache_mode"),
        "jit": lambda: at_default("jit"),
    }
    variants = {name: one for name, one in variants.items() if re.search(only, name)}
    exchange, ratios = SESSION._exchange, defaultdict(list)
    counting = mock.patch.object(SESSION, "_exchange", lambda *a: trips.append(0) or exchange(*a))

    def turn(without, work):
        with without():
            work()  # which makes the plans
            return cost(work)

    with counting, Worker():
        all_work(0.2)
        query("ANALYZE")
        for number, (name, without) in itertools.product(range(rounds), variants.items()):
            work = sweep if name == "jit" else lambda: [one(0.04) for one in WORK[:3]]
            order = 1 if number % 2 else -1
            whole, part = [turn(side, work) for side in (nullcontext, without)[::order]][::order]
            ratios[name].append((part[0] / whole[0], (part[1] or 1) / (whole[1] or 1)))
    rows = [
        (name, *(f"{statistics.median(column):.2f}" for column in zip(*found, strict=True)))
        for name, found in ratios.items()
    ]
    harness.print_table("Against the whole", ("Without", "Processor time", "Round trips"), rows)


def compare_reads(scale):
    """The tables are analysed while they are small, and then grow."""
    tables = [m._meta.db_table for m in apps.get_models() if m._meta.db_table.startswith("attune_")]

    def reads():
        query(f"TRUNCATE {', '.join(tables)} CASCADE")
        before = rows_read()
        with Worker():
            all_work(0.02)
            query("ANALYZE")
            all_work(scale)
        return rows_read() - before

    def least():
        """Another session's open transaction adds dead rows to the count."""
        return min(reads() for _ in range(3))

    whole, rows = least(), []
    for name in [name for name in postgresql.PLANNER if name.startswith("enable_")]:
        with at_default(name):
            rows.append((name, f"{least() / whole:.1f}"))
    harness.print_table("Against the whole", ("Without", "Rows read"), rows)


def main():
    options = harness.arguments(__doc__, only="", rounds=40)
    if connection.vendor != "postgresql":
        return
    with harness.scratch_database():
        compare_times(2 if options.quick else options.rounds, options.only)
        if re.search(options.only, "enable_seqscan enable_bitmapscan"):
            compare_reads(0.05 if options.quick else 0.3)


if __name__ == "__main__":
    main()
