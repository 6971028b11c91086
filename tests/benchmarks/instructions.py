"""Machine instructions for one step, here and in the last release. Needs valgrind and git.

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

time.monotonic = lambda: 1.0  # or a slowed process would ask the database more often
gc.freeze()
count = int(sys.argv[2])
with InlineWorker():
    assert flow(count, eval(sys.argv[1])) == sum(range(count))
"""
ARGUMENTS = {
    "A number and a string": "'text'",
    "A number and a tuple of three": "(1, 'a', 2.5)",
    "A number and a dataclass with a list of ten": "Cart(list(range(10)))",
}
FEW, MANY = 100, 1_100


def run(code, home, *arguments, under=()):
    variables = {name: value for name, value in os.environ.items() if "ATTUNE" not in name} | {
        "DJANGO_SETTINGS_MODULE": "attune_web.settings",
        "ATTUNE_HOME": str(home),
        "PYTHONHASHSEED": "0",
        "PYTHONDONTWRITEBYTECODE": "",
    }
    command = [*under, sys.executable, "-c", PROGRAM, *map(str, arguments)]
    return subprocess.run(command, cwd=code, env=variables, capture_output=True, check=True).stderr


def per_step(code, given):
    def instructions(count):
        with tempfile.TemporaryDirectory() as home:
            run(code, home, "migrate")
            run(code, home, given, 1)
            tool = "--tool=cachegrind", "--cache-sim=no", f"--cachegrind-out-file={home}/counts"
            said = run(code, home, given, count, under=["valgrind", *tool]).decode()
        return int(re.search(r"I\s+refs:\s+([\d,]+)", said)[1].replace(",", ""))

    return (instructions(MANY) - instructions(FEW)) / (MANY - FEW)


def main():
    options = harness.arguments(__doc__)
    if os.environ.get("ATTUNE_TEST_DATABASE_URL"):
        return
    rows = []
    with harness.last_release() as old:
        for label, given in list(ARGUMENTS.items())[: 1 if options.quick else None]:
            before, now = per_step(old, given), per_step(harness.ROOT, given)
            rows.append([label, f"{before:,.0f}", f"{now:,.0f}", f"{now / before:.3f}"])
    harness.print_table("Instructions a step", ["Arguments", "Last release", "Now", "Ratio"], rows)


if __name__ == "__main__":
    main()
