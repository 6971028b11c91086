"""A claim does the same, whether it takes one statement or several."""

from datetime import timedelta

import pytest
import time_machine
from django.db import connection, transaction
from django.test.utils import CaptureQueriesContext

from executions import clock
from executions.db.statements import claims as statements
from executions.lifecycle import leases
from executions.lifecycle.leases import WorkFilter
from executions.limits import Limits
from executions.models import Event, Execution
from executions.statuses import Permit
from tests.support.seeding import seed
from workflows import Handle, action
from workflows.engine import pauses
from workflows.engine.claims.claim import Claim, Stop
from workflows.engine.claims.host import Host

pytestmark = pytest.mark.django_db(transaction=True)

UNLIMITED = WorkFilter.of({"job": None, "other": None})
LIMITED = WorkFilter.of({"job": None, "other": Limits(per_value={"customer": 1})})


def queue_up(**columns):
    usual = {"action_ref": "job", "kind": "action", "started_at": None, "wake_at": clock.now()}
    return seed(1, status="requested", **usual | columns)[0].id


@pytest.mark.parametrize("work_filter", [UNLIMITED, LIMITED], ids=["unlimited", "limited"])
def test_it_begins_the_timeout_takes_up_an_offer_and_writes_the_ledger(work_filter):
    with time_machine.travel(clock.now(), tick=False), transaction.atomic():
        now, earlier = clock.now(), clock.after(5)
        ids = [
            queue_up(),
            queue_up(timeout=1.5, attempt=2),
            queue_up(timeout=60, deadline=earlier),
            queue_up(limited=True, place=Permit.OFFERED),
        ]
        claimed = leases.claim("me", work_filter, "default", 10)

    assert [(one.id, one.token, one.timeout) for one in claimed] == list(
        zip(ids, [1] * 4, [None, 1.5, 60, None], strict=True)
    )
    assert list(Execution.objects.order_by("id").values_list("deadline", "place")) == [
        (None, None),
        (now + timedelta(seconds=1.5), None),
        (earlier, None),
        (None, Permit.GRANTED),
    ]
    ledger = Event.objects.order_by("execution")
    assert list(ledger.values_list("execution", "status", "attempt", "actor", "created_at")) == [
        (one, "running", attempt, "me", now) for one, attempt in zip(ids, [1, 2, 1, 1], strict=True)
    ]


def test_only_the_whole_claim_looks_past_what_a_pause_holds_back():
    action(name="other")(lambda: None)
    pauses.pause("definition", "other")
    queue_up(action_ref="other")
    free = queue_up()
    with transaction.atomic():
        assert leases.claim_first("me", UNLIMITED, "default", 1) == []
        assert [one.id for one in leases.claim("me", UNLIMITED, "default", 1)] == [free]


@pytest.mark.postgresql
def test_with_no_limits_it_takes_one_statement():
    ids = [queue_up(), queue_up(timeout=5)]
    with CaptureQueriesContext(connection) as queries:
        assert [one.id for one in leases.claim("me", UNLIMITED, "default", 10)] == ids
    assert len(queries) == 1


@pytest.mark.postgresql
def test_a_cancel_between_its_commit_and_its_answer_is_noticed(monkeypatch):
    execution_id, claim = queue_up(), statements.CLAIM_AND_BEGIN

    def claim_and_cancel(**terms):
        rows = claim(**terms)
        Handle(execution_id).cancel()
        return rows

    monkeypatch.setattr(statements, "CLAIM_AND_BEGIN", claim_and_cancel)
    [claimed] = leases.claim("me", UNLIMITED, "default", 1)
    with pytest.raises(Stop):
        Claim(claimed, Host()).check_afresh()


@pytest.mark.postgresql
def test_it_has_no_shortcut_where_the_isolation_level_is_the_servers():
    queue_up()
    assert leases.claim_at_once("me", UNLIMITED, "default", 1) is None


@pytest.mark.postgresql
def test_the_busy_tables_have_only_the_checks_that_guard_the_statuses():
    with connection.cursor() as cursor:
        checks = [
            name
            for table in ("attune_execution", "attune_event", "attune_step")
            for name, one in connection.introspection.get_constraints(cursor, table).items()
            if one["check"]
        ]
    assert sorted(checks) == [
        "attune_exec_final_has_end",
        "attune_exec_running_has_lease",
        "attune_exec_waiting_has_reason",
    ]
