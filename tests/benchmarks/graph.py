"""How a graph's time grows with its items, the iterations of a loop and the width of a fork."""

import tempfile
from pathlib import Path

from tests.benchmarks import harness

harness.set_up_django()

from workflows import Worker, action, loading, start  # noqa: E402

ITEMS_RATIO_AT_MOST = 12

ITEMS = """
tasks:
  each:
    action: bench.same
    with_items: "{{ range(parameters.n) }}"
    concurrency: 16
    input: {n: "{{ item + 1 }}"}
output_map: {n: "{{ task.each.items[-1].n }}"}
"""
LOOP = """
vars: {n: 0}
tasks:
  start: {action: core.noop, on_success: again}
  again:
    action: bench.same
    input: {n: "{{ n + 1 }}"}
    next: [{publish: [{n: "{{ result().n }}"}]}, {when: n < parameters.n, do: again}]
output_map: {n: "{{ n }}"}
"""


def fork(width):
    branches = "".join(f"  t{n}: {{action: core.noop, on_success: meet}}\n" for n in range(width))
    meet = '  meet: {action: bench.same, join: all}\noutput_map: {n: "{{ task.meet.n }}"}'
    return f"tasks:\n{branches}{meet}"


@action(name="bench.same")
def same(n: int):
    return {"n": n}


def measure(folder, text, full):
    for size in (full // 10, full):
        file = folder / f"flow{size}.yaml"
        file.write_text(f"ref: bench.flow{size}\nversion: 1\n{text(size)}")
        harness.check(loading.load([str(file)]), [])
    return harness.growth(
        lambda size: harness.check(start(f"bench.flow{size}", n=size).result()["n"], size), full
    )


def main():
    scale = 10 if harness.arguments(__doc__).quick else 1
    works = {
        "items": (lambda size: ITEMS, 10_000 // scale),
        "iterations of a loop": (lambda size: LOOP, 1_000 // scale),
        "branches of a fork": (fork, 1_000 // scale),
    }
    rows, ratios = [], {}
    with harness.scratch_database() as vendor, tempfile.TemporaryDirectory() as folder, Worker():
        for name, (text, size) in works.items():
            seconds, ratios[name] = measure(Path(folder), text, size)
            rows.append([f"{size:,} {name}", f"{seconds:.2f}", f"{ratios[name]:.1f}"])
    header = ["Work", "Seconds", "Times as long as a tenth of it"]
    harness.print_table(f"Graphs on {vendor}, median of 3", header, rows)
    if scale == 1 and ratios["items"] > ITEMS_RATIO_AT_MOST:
        raise SystemExit(f"ten times the items took over {ITEMS_RATIO_AT_MOST} times as long")


if __name__ == "__main__":
    main()
