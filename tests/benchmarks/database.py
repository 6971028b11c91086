"""What each part of the shared connection saves on PostgreSQL, which must be on this machine.

The work is that of `peer_attune`. The variants take turns, and each starts from tables that were
analysed while they were small. Processor time is the worker's plus that of its server processes.
"""

import itertools
import re
import statistics
import time
from contextlib import nullcontext
from pathlib import Path
from unittest import mock

from tests.benchmarks import harness, peer_attune

# isort: split
from django.apps import apps
from django.db import connection

from executions.db import postgresql, quoting
from workflows import Worker

WORK = (peer_attune.steps, peer_attune.workflows, peer_attune.children, peer_attune.cancel)
SESSION = postgresql.PostgreSQLSession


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
        harness.check(result.error_message, b"")
        self._transformer.set_pgresult(result)
        return self._transformer.load_rows(0, result.ntuples, tuple)


def variants():
    yield "Nothing", nullcontext
    yield "Nothing, again", nullcontext
    yield "Our own quoting", lambda: mock.patch.dict(quoting._QUICKLY, clear=True)
    yield "Literals", lambda: mock.patch.object(SESSION, "run", bound)
    yield "Prepared statements", lambda: mock.patch.object(SESSION, "run", unprepared)
    for name in postgresql.PLANNER:
        yield name, lambda name=name: mock.patch.dict(postgresql.PLANNER, {name: "DEFAULT"})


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


def measure(scale):
    tables = [m._meta.db_table for m in apps.get_models() if m._meta.db_table.startswith("attune_")]
    query(f"TRUNCATE {', '.join(tables)} CASCADE")
    rows = rows_read()
    with Worker():
        for work in WORK:
            work(0.02)
        query(f"ANALYZE {', '.join(tables)}")
        before = processor_seconds()
        for work in WORK:
            work(scale)
        seconds = sum(spent - before.get(pid, 0) for pid, spent in processor_seconds().items())
    return seconds, rows_read() - rows


def main():
    options = harness.arguments(__doc__, rounds=5, scale=0.5)
    rounds, scale = (1, 0.05) if options.quick else (options.rounds, options.scale)
    found = {name: [] for name, _ in variants()}
    with harness.scratch_database() as database:
        harness.check(database, "postgresql")
        measure(0.02)
        for _ in range(rounds):
            for name, without in variants():
                with without():
                    found[name].append(measure(scale))
                print(name, found[name][-1], flush=True)

    def ratio(runs, index):
        pairs = zip(runs, found["Nothing"], strict=True)
        return f"{statistics.median(run[index] / base[index] for run, base in pairs):.2f}"

    rows = [(name, ratio(runs, 0), ratio(runs, 1)) for name, runs in found.items()]
    harness.print_table("Against the whole", ("Without", "Processor time", "Rows read"), rows[1:])


if __name__ == "__main__":
    main()
