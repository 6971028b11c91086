"""This product against DBOS, in turn, each in a fresh process and database, at equal durability."""

import json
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


def measure(contestant, scale, names, folder=None):
    command = [sys.executable, "-m", f"tests.benchmarks.{contestant}", str(scale), *names]
    output = subprocess.run(
        command, cwd=folder, check=True, stdout=subprocess.PIPE, text=True
    ).stdout
    return json.loads(output.splitlines()[-1])


def main():
    options = harness.arguments(__doc__, rounds=5, only="")
    scale = 0.1 if options.quick else 1
    work = [row for row in WORK if not options.only or row[0] in options.only.split(",")]
    names = [row[0] for row in work]
    runs = {"peer_attune": [], "peer_dbos": []}
    for _ in range(options.rounds):
        for contestant, results in runs.items():
            results.append(measure(contestant, scale, names))

    def median(contestant, name):
        return statistics.median(result[name] for result in runs[contestant])

    rows = []
    for name, title, unit, convert in work:
        ours, theirs = median("peer_attune", name), median("peer_dbos", name)
        figures = [convert(time, scale) for time in (ours, theirs)]
        shown = [f"{figure:,.{1 if figure < 100 else 0}f} {unit}" for figure in figures]
        rows.append([title, *shown, f"{theirs / ours:.1f}"])
    title = f"{runs['peer_attune'][0]['database']}, median of {options.rounds} rounds"
    harness.print_table(title, ["Work", "Attune Web", "DBOS", "Times as fast"], rows)
    print(f"\nRaw commit rate, one row each: {1 / median('peer_attune', 'commit'):,.0f} a second")


if __name__ == "__main__":
    main()
