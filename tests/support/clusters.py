"""Points Django at a PostgreSQL server of the test's own."""

from contextlib import contextmanager

import pytest
from django.db import connection


@contextmanager
def connected_to(server):
    """This process, and those that it starts."""
    there = {"HOST": "127.0.0.1", "PORT": server.port, "NAME": "postgres", "USER": "postgres"}
    with pytest.MonkeyPatch.context() as patch:
        connection.close()
        patch.setenv("ATTUNE_TEST_DATABASE_URL", server.url)
        for key, value in there.items():
            patch.setitem(connection.settings_dict, key, value)
        try:
            yield
        finally:
            connection.close()
