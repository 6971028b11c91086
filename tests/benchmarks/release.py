"""The work of `peers`, on this code and on the last release in turn. Needs git."""

import statistics

from tests.benchmarks import harness, peers


def main():
    options = harness.arguments(__doc__, rounds=5)
    scale, names = 0.1 if options.quick else 1, [row[0] for row in peers.WORK]
    with harness.last_release() as old:
        pairs = [
            [peers.measure("peer_attune", scale, names, folder) for folder in (old, harness.ROOT)]
            for _ in range(options.rounds)
        ]
    rows = []
    for name, title, *_ in peers.WORK:
        ratios = [now[name] / before[name] for before, now in pairs]
        spread = f"{min(ratios):.2f} to {max(ratios):.2f}"
        rows.append([title, f"{statistics.median(ratios):.2f}", spread])
    title = f"{pairs[0][0]['database']}, {options.rounds} pairs of runs"
    harness.print_table(title, ["Work", "Time, against the last release", "Range"], rows)


if __name__ == "__main__":
    main()
