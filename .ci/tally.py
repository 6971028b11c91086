"""Sums up a CI run from its folder of reports, and fails if anything in it did.

`stages` has a line for each stage: its name, exit status and seconds. A stage that ran pytest also
left a JUnit report under its name. A test that was skipped in every stage fails the run too.
"""

import sys
from pathlib import Path
from xml.etree import ElementTree

# These read other people's files, which cannot be installed.
OPTIONAL = "tests.workflows.graph.test_samples"


def outcomes(report):
    """The names of its tests, by outcome."""
    found = {"passed": [], "failed": [], "skipped": []}
    try:
        cases = ElementTree.parse(report).iter("testcase")
    except (FileNotFoundError, ElementTree.ParseError):
        return found
    for case in cases:
        name = ".".join(filter(None, (case.get("classname"), case.get("name"))))
        tags = {child.tag for child in case}
        if tags & {"failure", "error"}:
            found["failed"].append(name)
        else:
            found["skipped" if "skipped" in tags else "passed"].append(name)
    return found


def never_ran(skipped, ran):
    """A whole module can be skipped too, under its own name."""
    return sorted(one for one in skipped - ran if not any(n.startswith(f"{one}.") for n in ran))


def main(reports):
    ran, skipped, passed, failed = set(), set(), 0, 0
    for line in (reports / "stages").read_text().splitlines():
        stage, status, seconds = line.split()
        tests = outcomes(reports / f"{stage}.xml")
        ran.update(tests["passed"], tests["failed"])
        skipped.update(tests["skipped"])
        passed += len(tests["passed"])
        # A stage that failed with no failed test, such as lint, counts as one failure.
        failures = len(tests["failed"]) or int(status != "0")
        failed += failures
        print(f"{'FAILED' if failures else 'ok':<7}{stage:<14}{seconds:>5} s")
        for name in tests["failed"]:
            print(f"         {name}")

    never = never_ran(skipped, ran)
    excused = [name for name in never if name.startswith(OPTIONAL)]
    for name in never:
        print(f"Never ran: {name}" if name in excused else f"FAILED, never ran: {name}")
    failed += len(never) - len(excused)
    print(f"{passed} passed, {failed} failed, {len(excused)} skipped")
    return 1 if failed else 0


if __name__ == "__main__":
    sys.exit(main(Path(sys.argv[1])))
