"""What user code did, in a file, where no rollback or crash of the database can unsay it."""

import os
from contextlib import contextmanager
from pathlib import Path


def note(*words):
    file = os.open(os.environ["ATTUNE_SOAK_TRAIL"], os.O_WRONLY | os.O_APPEND | os.O_CREAT)
    try:
        os.write(file, f"{' '.join(map(str, words))}\n".encode())
    finally:
        os.close(file)


def read():
    return map(str.split, Path(os.environ["ATTUNE_SOAK_TRAIL"]).read_text().splitlines())


@contextmanager
def in_step(lease, tag):
    """Shows that this worker is in the middle of a step, which is when a fault hurts most."""
    sign = _folder() / f"in-step {os.getpgrp()} {lease.execution_id} {lease.token} {tag}"
    sign.touch()
    try:
        yield
    finally:
        sign.unlink()


def steps_in_flight(group):
    """Those of a process group, each as its execution's id, its lease's token and its tag."""
    signs = (one.name.split()[2:] for one in _folder().glob(f"in-step {group} *"))
    return [(int(execution_id), int(token), tag) for execution_id, token, tag in signs]


def results_seen(tag):
    """Each different result that a step has given its workflow."""
    return {line[2] for line in read() if line[:2] == ["saw", tag] and len(line) == 3}


def _folder():
    return Path(os.environ["ATTUNE_SOAK_TRAIL"]).parent
