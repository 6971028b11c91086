"""Writes down each time that a step's body runs, in a file that Attune knows nothing of."""

import json
import os
import threading

from workflows import NonRetryable, current

UPGRADED = os.environ["STORE_CODE"] == "today"
HOUR = 3600

#: The executions that are to be in flight when the release's worker is killed.
hanging = set()


def once(label):
    """This call of its execution runs once, before the upgrade or after it."""
    _write(label, "once")
    return label


def again(label):
    """This call is unfinished at the upgrade, so it runs on both sides, under one key."""
    _write(label, "again")
    return label


def obstacle(trouble):
    """Goes wrong in this way until the upgrade."""
    again("obstacle")
    if UPGRADED:
        return "cleared"
    if trouble == "hang":
        hanging.add(current().execution_id)
        threading.Event().wait()
    raise {"retry": ConnectionError, "fail": NonRetryable}[trouble]("the till is down")


def _write(label, runs):
    line = {
        "execution": current().execution_id,
        "label": label,
        "runs": runs,
        "key": current().idempotency_key,
        "attempt": current().attempt,
        "upgraded": UPGRADED,
    }
    with open("effects.jsonl", "a") as file:
        file.write(json.dumps(line) + "\n")
