import threading

from tests.support.waiting import PATIENCE_SECONDS


class Gate:
    """Holds code in another thread at a known point until the test opens it."""

    def __init__(self):
        self._reached = threading.Event()
        self._opened = threading.Event()

    def pass_through(self):
        self._reached.set()
        assert self._opened.wait(PATIENCE_SECONDS), "the gate was never opened"

    def reached(self):
        assert self._reached.wait(PATIENCE_SECONDS), "the gate was never reached"

    def open(self):
        self._opened.set()
