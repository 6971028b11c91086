"""This product against DBOS and Procrastinate, in turn, each in a fresh process and database.

`--only starts,jobs` runs some of the work. Each side's module says exactly how it is set up. A
figure is the median of the rounds, and a ratio the median of the ratios within each round.
"""

import json
import os
import statistics
import subprocess
import sys

from tests.benchmarks import harness

#: Name, what it is, the unit, and how a time in seconds becomes that unit at a given scale.
WORK = [
    ("steps", "One workflow of 1,000 steps, `def`", "steps/s", lambda s, k: 1000 * k / s),
    ("async_steps", "The same, `async def`", "steps/s", lambda s, k: 1000 * k / s),
    ("workflows", "500 workflows of 3 steps", "workflows/s", lambda s, k: 500 * k / s),
    ("children", "A parent with 500 children", "ms", lambda s, k: s * 1000),
    ("signal", "Signal to result, median", "ms", lambda s, k: s * 1000),
    ("cancel", "Cancel 1,000 waiting descendants", "ms", lambda s, k: s * 1000),
]
SLOW_CALLS = [
    ("burst", "2,000 async workflows of three 1 s steps, started together", "s", lambda s, k: s),
    ("burst_orm", "The same, with an ORM query in each step", "s", lambda s, k: s),
    ("slow", "2,000 such workflows, started one by one", "s", lambda s, k: s),
    ("slow_orm", "The same, with an ORM query in each step", "s", lambda s, k: s),
    ("gathered", "100 steps of 1 s, gathered in one workflow", "s", lambda s, k: s),
]
JOBS = [
    ("starts", "2,000 starts of an action, with no worker", "starts/s", lambda s, k: 2000 * k / s),
    ("workflow_starts", "The same, of a workflow", "starts/s", lambda s, k: 2000 * k / s),
    ("joined_starts", "The same, each in `atomic`", "starts/s", lambda s, k: 2000 * k / s),
    ("jobs", "2,000 empty actions, on one worker", "jobs/s", lambda s, k: 2000 * k / s),
    ("jobs_16", "The same, the peer's concurrency at 16", "jobs/s", lambda s, k: 2000 * k / s),
]
#: With no peer: name, what it is, and what its time is a multiple of.
ALONE = [
    ("crowd", "10,000 of those workflows at once, `ASYNC_CONCURRENCY=10000`", "the floor of 3 s"),
    ("mapped", "10,000 steps by `map`", "1,000 steps"),
    ("amapped", "10,000 steps by `amap`", "1,000 steps"),
]

ON_POSTGRESQL = bool(os.environ.get("ATTUNE_TEST_DATABASE_URL"))


def measure(contestant, scale, names, folder=None):
    command = [sys.executable, "-m", f"tests.benchmarks.{contestant}", str(scale), *names]
    output = subprocess.run(
        command, cwd=folder, check=True, stdout=subprocess.PIPE, text=True
    ).stdout
    return json.loads(output.splitlines()[-1])


class Contest:
    def __init__(self, scale, rounds, only):
        self.scale, self.rounds, self.only = scale, rounds, only

    def chosen(self, work):
        return [row for row in work if not self.only or row[0] in self.only]

    def run(self, contestants, work, apart):
        """Each contestant's results, by round. `apart` gives each work a process of its own."""
        names = [row[0] for row in work]
        runs = [[{} for _ in range(self.rounds)] for _ in contestants]
        for number in range(self.rounds):
            for some in [[name] for name in names] if apart else [names]:
                for contestant, results in zip(contestants, runs, strict=True):
                    results[number] |= measure(contestant, self.scale, some)
        return runs

    def against(self, peer, contestants, work, apart=False):
        """Prints a table, and returns our results. With one contestant, the peer is left out."""
        if not (work := self.chosen(work)):
            return None
        runs, rows = self.run(contestants, work, apart), []
        for name, title, unit, convert in work:
            cells = []
            for results in runs:
                figure = convert(median(results, name), self.scale)
                cells.append(f"{figure:,.{1 if figure < 100 else 0}f} {unit}{peaks(results, name)}")
            if len(runs) == 2:
                ratios = [theirs[name] / ours[name] for ours, theirs in zip(*runs, strict=True)]
                cells.append(f"{statistics.median(ratios):.2f}")
            rows.append([title, *cells])
        compared = [peer, "Times as fast"] if len(runs) == 2 else []
        self.print(runs[0], ["Work", "Attune Web", *compared], rows)
        return runs[0]

    def alone(self, contestant, work):
        if not (work := self.chosen(work)):
            return
        [results], rows = self.run([contestant], work, apart=True), []
        for name, title, base in work:
            taken = f"{median(results, name):.1f} s{peaks(results, name)}"
            rows.append([title, taken, f"{median(results, f'{name} ratio'):.1f} times {base}"])
        self.print(results, ["Work", "Attune Web", "Which is"], rows)

    def print(self, results, header, rows):
        title = f"{results[0]['database']}, median of {self.rounds} rounds"
        harness.print_table(title, header, rows)


def median(results, name):
    return statistics.median(result[name] for result in results)


def peaks(results, name):
    """The most in any round."""
    counted = [what for what in ("threads", "connections") if f"{name} {what}" in results[0]]
    return "".join(
        f", {max(result[f'{name} {what}'] for result in results):,} {what}" for what in counted
    )


def main():
    options = harness.arguments(__doc__, rounds=5, only="")
    only = set(filter(None, options.only.split(",")))
    known = [row[0] for row in WORK + SLOW_CALLS + JOBS + ALONE]
    if unknown := only - set(known):
        raise SystemExit(f"no work is named {min(unknown)}; there are: {', '.join(known)}")
    contest = Contest(0.1 if options.quick else 1, options.rounds, only)

    if ours := contest.against("DBOS", ["peer_attune", "peer_dbos"], WORK):
        print(f"\nRaw commit rate, one row each: {1 / median(ours, 'commit'):,.0f} a second")
    contest.against("DBOS", ["slow_attune", "slow_dbos"], SLOW_CALLS, apart=True)
    # Procrastinate runs on PostgreSQL alone.
    sides = ["jobs_attune", "jobs_procrastinate"] if ON_POSTGRESQL else ["jobs_attune"]
    contest.against("Procrastinate", sides, JOBS)
    contest.alone("slow_attune", ALONE)


if __name__ == "__main__":
    main()
