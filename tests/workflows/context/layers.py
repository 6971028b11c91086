"""Middleware for tests. Like a tenant's schema, `Region` lives on the thread's connection."""

from contextlib import asynccontextmanager, contextmanager

from django.db import connection

#: What `around` has seen: "in" or how it ended, and the call.
seen = []
#: The moments at which `Region` raises: "capture", or "in" or "out" with the step's name.
faults = {}


def region():
    return getattr(connection, "region", None)


@contextmanager
def in_region(name):
    before, connection.region = region(), name
    try:
        yield
    finally:
        connection.region = before


def _fail_at(moment):
    if moment in faults:
        raise faults[moment]


class Region:
    def capture(self):
        _fail_at("capture")
        return region()

    @contextmanager
    def around(self, captured, call):
        _fail_at(("in", call.step))
        seen.append(("in", call))
        with in_region(captured):
            try:
                yield
            except BaseException as error:
                seen.append((type(error).__name__, call))
                raise
        seen.append(("out", call))
        _fail_at(("out", call.step))


class Swallowing:
    @contextmanager
    def around(self, captured, call):
        try:
            yield
        except Exception:
            seen.append(("swallowed", call))


class Empty:
    pass


class Undecorated:
    def around(self, captured, call):
        yield


class Asynchronous:
    @asynccontextmanager
    async def around(self, captured, call):
        yield


class OneShort:
    @contextmanager
    def around(self, captured):
        yield
