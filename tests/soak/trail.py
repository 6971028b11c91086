"""What user code did, in a file, where no rollback or crash of the database can unsay it."""

import os
from pathlib import Path


def note(*words):
    file = os.open(os.environ["ATTUNE_SOAK_TRAIL"], os.O_WRONLY | os.O_APPEND | os.O_CREAT)
    try:
        os.write(file, f"{' '.join(map(str, words))}\n".encode())
    finally:
        os.close(file)


def read():
    return map(str.split, Path(os.environ["ATTUNE_SOAK_TRAIL"]).read_text().splitlines())
