import pytest
from django.apps import apps
from django.contrib.auth.models import Permission
from django.core.management import call_command
from django.db import connection
from django.test.utils import CaptureQueriesContext

from tests.shop.management.commands import flush
from tests.support.clients import signed_in
from workflows import step, workflow
from workflows.testing import InlineWorker


@pytest.mark.parametrize("room", [0, 2**40], ids=["large", "small"])
def test_a_flush_leaves_only_what_migrating_made(transactional_db, monkeypatch, room):
    monkeypatch.setattr(flush, "ROOM_BYTES", room)
    permissions = Permission.objects.count()
    signed_in("operator")
    with InlineWorker():
        workflow(lambda: step(name="one")(lambda: 1)())()

    with CaptureQueriesContext(connection) as captured:
        call_command("flush", interactive=False, reset_sequences=False)

    models = apps.get_models(include_auto_created=True)
    assert {one._meta.db_table for one in models if one._base_manager.exists()} == flush.KEPT
    assert Permission.objects.count() == permissions
    truncated = any("TRUNCATE" in query["sql"] for query in captured)
    assert truncated == (connection.vendor == "postgresql" and not room)
