"""Whether a dataflow's loop costs the same per generation however long it runs."""

from tests.benchmarks import harness

#: A loop ten times as long may take at most this many times as long.
TARGET = 12


def main():
    options = harness.arguments(__doc__)
    harness.set_up_django()
    from django.test import override_settings

    from workflows import Dataflow, Worker

    count = Dataflow("bench.count", stop_when=lambda values: values.get("done"))

    @count.step(output="a")
    def plus_one(a=0):
        return a + 1

    @count.step(output="done", after=[plus_one])
    def above(a, b):
        return a > b

    def loop(generations):
        harness.check(count(b=generations - 2)["a"], generations)

    size = 100 if options.quick else 1_000
    # Without lingering every generation is a fresh claim, as when workers take turns.
    modes = {"kept in memory": {}, "reloaded each generation": {"LINGER_SECONDS": 0}}
    rows, ratios = [], []
    with harness.scratch_database() as vendor:
        for mode, settings in modes.items():
            with override_settings(ATTUNE=settings), Worker():
                loop(5)
                seconds, ratio = harness.growth(loop, size)
            ratios.append(ratio)
            rows.append([mode, f"{seconds:.2f} s", f"{ratio:.1f}"])
    header = ["The run is", f"{size:,} generations", f"Ratio to a tenth (≤ {TARGET})"]
    harness.print_table(f"A dataflow's loop on {vendor}", header, rows)
    if max(ratios) > TARGET and not options.quick:
        raise SystemExit(f"the longer loop took over {TARGET} times as long")


if __name__ == "__main__":
    main()
