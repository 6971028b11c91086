"""Four workers, three tabs and a bulk action share one SQLite file, with no database options."""

import threading
from concurrent.futures import ThreadPoolExecutor

import pytest
from django.conf import settings
from django.db import connection

from executions.models import Event, Execution
from tests.shop.models import Order
from tests.support.clients import Api, signed_in
from tests.support.desk import FLOWS
from tests.support.fleets import Fleet, defined
from tests.support.waiting import eventually
from workflows import action, step, workflow
from workflows.models import WorkflowStep

pytestmark = [
    pytest.mark.django_db(transaction=True),
    pytest.mark.skipif(connection.vendor != "sqlite", reason="is about SQLite's write lock"),
]


def test_no_lock_error_reaches_a_user_or_uses_up_an_attempt(tmp_path):
    assert settings.DATABASES["default"]["OPTIONS"] == {}
    api, done = Api(), threading.Event()

    def poll(client, path):
        statuses = set()
        while not statuses or not done.wait(0.05):
            statuses.add(client.get(path).status_code)
        connection.close()
        return statuses

    with (
        defined(FLOWS) as flows,
        Fleet([FLOWS], tmp_path, workers=4, slots=4, LEASE_SECONDS=30) as fleet,
        ThreadPoolExecutor() as threads,
    ):
        asleep = [flows.nap.start(3600).id for _ in range(30)]
        paths = ["/", f"/executions/{asleep[0]}/", "/api/v1/executions"]
        tabs = [threads.submit(poll, signed_in("viewer"), path) for path in paths]
        try:
            busy = [flows.code.start(n).id for n in range(40)]
            reply = api.post("executions/bulk", {"operation": "cancel", "ids": asleep})
            eventually(lambda: not Execution.objects.live().exists(), seconds=120)
        finally:
            done.set()
    assert [tab.result() for tab in tabs] == [{200}] * 3
    assert reply["changed"] == 30
    assert Execution.objects.filter(id__in=busy, status="completed").count() == 40
    assert Order.objects.count() == 40
    assert not Event.objects.filter(kind="attempt").exists()
    assert not WorkflowStep.objects.filter(attempts__gt=1).exists()
    assert "locked" not in fleet.log


def test_no_transaction_is_open_across_user_code(worker):
    def can_others_write() -> bool:
        with ThreadPoolExecutor(1) as other:
            return other.submit(write).result(10) and not connection.in_atomic_block

    def write():
        Order.objects.update(total=1)
        connection.close()
        return True

    in_step, in_action = step(can_others_write), action(can_others_write)

    @workflow
    def everywhere() -> list[bool]:
        return [in_step(), can_others_write(), in_action()]

    assert everywhere() == [True] * 3
