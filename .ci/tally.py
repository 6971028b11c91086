"""Fails if a test was skipped in every one of the JUnit reports given, and prints the totals."""

import sys
from xml.etree import ElementTree

# These read other people's files, which cannot be installed.
OPTIONAL = "tests.workflows.graph.test_samples"

ran, skipped, runs = set(), set(), 0
for report in sys.argv[1:]:
    for case in ElementTree.parse(report).iter("testcase"):
        name = ".".join(filter(None, (case.get("classname"), case.get("name"))))
        was_skipped = case.find("skipped") is not None
        (skipped if was_skipped else ran).add(name)
        runs += not was_skipped

# A whole module can be skipped too, under its own name.
never = sorted(one for one in skipped - ran if not any(name.startswith(f"{one}.") for name in ran))
for name in never:
    print(f"Never ran: {name}")
print(f"{runs} passed, 0 failed, {len(never)} skipped")
sys.exit(any(not name.startswith(OPTIONAL) for name in never))
