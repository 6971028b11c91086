"""Machine instructions for one step or run, here and in the last release. Needs valgrind and git.

Unlike the clock, the count is the same on a busy machine, so it shows a change of one per cent.
"""

import os
import re
import subprocess
import sys
import tempfile

from tests.benchmarks import harness

#: Runs in either checkout, on SQLite and with no threads. A run of few steps is subtracted from
#: one of many, which leaves out the start of the process.
PROGRAM = """
import dataclasses, gc, sys, time
import django
django.setup()
from django.core.management import call_command
if sys.argv[1] == "migrate":
    sys.exit(call_command("migrate", verbosity=0))
from workflows import step, workflow
from workflows.testing import InlineWorker

@dataclasses.dataclass
class Cart:
    items: list

@step
def work(n, given):
    return n

@workflow(name="flow")
def flow(count, given):
    return sum(work(n, given) for n in range(count))

def steps(given):
    assert flow(count, given) == sum(range(count))

def runs():
    assert all(flow(3, "text") == 3 for _ in range(count))

time.monotonic = lambda: 1.0  # or a slowed process would ask the database more often
gc.freeze()
count = int(sys.argv[2])
with InlineWorker():
    eval(sys.argv[1])
"""
#: What to call, and the two counts to call it with.
WORK = {
    "A step, given a number and a string": ("steps('text')", 100, 1_100),
    "A step, given a number and a tuple of three": ("steps((1, 'a', 2.5))", 100, 1_100),
    "A step, given a dataclass with a list of ten": ("steps(Cart(list(range(10))))", 100, 1_100),
    "A workflow of three steps, from start to result": ("runs()", 20, 120),
}


def run(code, home, *arguments, under=()):
    variables = {name: value for name, value in os.environ.items() if "ATTUNE" not in name} | {
        "DJANGO_SETTINGS_MODULE": "attune_web.settings",
        "ATTUNE_HOME": str(home),
        "PYTHONHASHSEED": "0",
        "PYTHONDONTWRITEBYTECODE": "",
    }
    command = [*under, sys.executable, "-c", PROGRAM, *map(str, arguments)]
    return subprocess.run(command, cwd=code, env=variables, capture_output=True, check=True).stderr


def per_unit(code, call, few, many):
    def instructions(count):
        with tempfile.TemporaryDirectory() as home:
            run(code, home, "migrate")
            run(code, home, call, 1)
            tool = "--tool=cachegrind", "--cache-sim=no", f"--cachegrind-out-file={home}/counts"
            said = run(code, home, call, count, under=["valgrind", *tool]).decode()
        return int(re.search(r"I\s+refs:\s+([\d,]+)", said)[1].replace(",", ""))

    return (instructions(many) - instructions(few)) / (many - few)


def main():
    options = harness.arguments(__doc__)
    if os.environ.get("ATTUNE_TEST_DATABASE_URL"):
        return
    rows = []
    with harness.last_release() as old:
        for label, work in list(WORK.items())[: 1 if options.quick else None]:
            before, now = per_unit(old, *work), per_unit(harness.ROOT, *work)
            rows.append([label, f"{before:,.0f}", f"{now:,.0f}", f"{now / before:.3f}"])
    harness.print_table("Instructions", ["Work", "Last release", "Now", "Ratio"], rows)


if __name__ == "__main__":
    main()
