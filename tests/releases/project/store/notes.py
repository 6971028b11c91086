"""What one process leaves for the next, and for the test, in the working folder."""

import json
from pathlib import Path


def write(name, data):
    Path(f"{name}.json").write_text(json.dumps(data))


def read(name):
    return json.loads(Path(f"{name}.json").read_text())
