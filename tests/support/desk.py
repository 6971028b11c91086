"""The test's side of tests/support/fleet_flows.py."""

FLOWS = "tests.support.fleet_flows"


class Desk:
    """The folder in which flows leave marks and look for the gate."""

    def __init__(self, path):
        self.path, self.folder = path, str(path)

    @property
    def marks(self):
        file = self.path / "marks"
        return file.read_text().splitlines() if file.exists() else []

    def open_gate(self):
        (self.path / "gate").touch()
