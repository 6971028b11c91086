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
def in_step(lease):
    """Shows that this worker is in the middle of a step, which is when a fault hurts most."""
    sign = _folder() / f"in-step {os.getpgrp()} {lease.execution_id} {lease.token}"
    sign.touch()
    try:
        yield
    finally:
        sign.unlink()


def steps_in_flight(group):
    """Those of a process group, each as its execution's id and the token of its lease."""
    return [tuple(map(int, one.name.split()[2:])) for one in _folder().glob(f"in-step {group} *")]


def _folder():
    return Path(os.environ["ATTUNE_SOAK_TRAIL"]).parent
