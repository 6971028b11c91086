"""A kind of work that is added from outside the package, through every face."""

import json
import re
from unittest.mock import patch

import pytest
from django.core.management import call_command
from django.db import connection

from attune_web.api import openapi
from attune_web.queries import filters
from executions.kinds import registered
from tests.attune_web.dashboard.reading import Reader
from tests.attune_web.everywhere.routes import every_route, fetch
from tests.support.ballots import Ballot, BallotDriver
from tests.support.clients import Api, signed_in
from tests.support.runs import failure, reaches, row, status, steps
from tests.support.seeding import seed, seed_one
from workflows import ResumeRefused, WrongState, action, get, start, workflow
from workflows.actions.driver import ActionDriver
from workflows.definitions import registry
from workflows.engine import kinds
from workflows.errors import LoadError

ADMIN = "/admin/attune_executions/execution/"


def forget_the_document():
    openapi.document.cache_clear()
    openapi._page_of.cache_clear()


@pytest.fixture(autouse=True)
def _ballots():
    with patch.dict(registered):
        kinds.register(BallotDriver())
        registry.register(Ballot("t.ballot"))
        forget_the_document()
        yield
    forget_the_document()


@pytest.fixture
def ballot(attune):
    """It has one vote of two, and stands beside a run of another kind."""
    workflow(lambda: None).start()
    handle = get(Api().start("t.ballot", quorum=2))
    handle.send("vote", "aye")
    attune.run_until_idle()
    return handle


def command(capsys, *arguments):
    call_command("attune", *map(str, arguments))
    return capsys.readouterr().out


def test_a_worker_runs_it_as_the_child_of_a_workflow(worker):
    @workflow
    def meeting():
        ballot = start("t.ballot", quorum=2)
        ballot.send("vote", "aye")
        ballot.send("vote", "nay")
        return ballot.result()

    handle = meeting.start()

    assert reaches(handle, "completed", "failed").result == ["aye", "nay"]


def test_it_is_cancelled_and_resumed_with_its_steps(ballot):
    ballot.cancel()
    assert status(ballot) == "cancelled"

    ballot.resume()
    ballot.send("vote", "nay")

    assert ballot.result() == ["aye", "nay"]
    assert steps(ballot, "name", "status") == [("vote", "succeeded")] * 2


def test_its_driver_plans_the_resume_after_a_failure(ballot):
    ballot.send("vote", "veto")
    assert "vetoed" in str(failure(ballot))
    assert "the count" in Reader("operator").get(ballot, "resume/").html

    ballot.resume()

    assert ballot.result() == ["aye", "veto"]


def test_every_face_filters_by_it(ballot, capsys):
    site, root = Reader("viewer"), signed_in("superuser")
    listed = json.loads(command(capsys, "list", "--kind", "ballot", "--json"))

    assert Api().column("executions", kind="ballot") == [ballot.id]
    assert [one["id"] for one in listed] == [ballot.id]
    assert site.get("/", "?kind=ballot").entries == [ballot.id]
    assert '<option value="ballot"' in site.get("/").html
    for path in (ADMIN, "/admin/attune_workflows/workflowexecution/"):
        assert "?kind=ballot" in root.get(path).content.decode()
        found = root.get(path, {"kind": "ballot"}).context["cl"].result_list
        assert [one.id for one in found] == [ballot.id]


def test_the_openapi_document_lists_it(db):
    document = signed_in("viewer").get("/api/v1/schema").content.decode()

    enums = [json.loads(one) for one in re.findall(r'"enum":\s*(\[[^]]*"dataflow".*?])', document)]

    assert enums
    assert all(one == ["action", "code", "graph", "dataflow", "ballot"] for one in enums)


def test_the_dashboard_offers_what_it_can_do(ballot):
    page = Reader("operator").get(ballot)

    assert f"/executions/{ballot.id}/signal/" in page.html
    assert "tab=graph" not in page.html


@pytest.mark.parametrize("is_known", [True, False])
def test_every_face_shows_it_even_where_it_is_unknown(ballot, capsys, is_known):
    if not is_known:
        del registered["ballot"]
        registry.unregister("t.ballot")
    root = signed_in("superuser")

    assert Api().column("executions", "kind") == ["ballot", "code"]
    assert "ballot" in Api().column("definitions", "kind")
    assert ballot.id in Reader("viewer").get("/").entries
    assert f"{ballot.id}.1" in Reader("viewer").get(ballot).rows
    assert "t.ballot" in command(capsys, "list")
    assert "vote" in command(capsys, "tree", ballot.id)
    for path in (f"{ADMIN}{ballot.id}/change/", "/admin/attune_workflows/workflowdefinition/"):
        assert re.search(r"field-kind.*?>Ballot<", root.get(path).content.decode(), re.DOTALL)
    for route in every_route():
        assert [url for url in route.urls() if fetch(root, "get", url).status_code >= 500] == []


def test_where_it_is_unknown_it_can_be_stopped_but_not_signalled_or_rewound(ballot):
    del registered["ballot"]

    with pytest.raises(WrongState, match="is of kind ballot"):
        ballot.send("vote", "nay")
    ballot.cancel()
    with pytest.raises(ResumeRefused, match="kind ballot, for which this process has no driver"):
        ballot.resume(from_step=1)
    ballot.resume()

    assert "this process has no driver for the kind ballot" in str(failure(ballot))


def test_a_kind_without_steps_is_treated_as_an_action_is(attune):
    class JobDriver(ActionDriver):
        name = "job"

    kinds.register(JobDriver())
    job = action(lambda: 7)
    job.definition.kind = "job"
    handle = job.start()
    assert handle.result() == 7
    assert not hasattr(row(handle), "workflow_execution")

    top = seed_one(status="waiting")
    lenient = {"status": "running", "cancel_policy": "allow_finish"}
    below = [seed_one(top, kind=kind, **lenient) for kind in ("job", "ballot")]
    get(top.id).cancel()

    assert [status(one) for one in below] == ["running", "cancelled"]


@pytest.mark.parametrize("kind", ["graph", "ballot"])
def test_filtering_by_a_rare_kind_uses_an_index(db, kind):
    seed(500)
    if connection.vendor == "postgresql":
        connection.cursor().execute("ANALYZE attune_execution")

    assert "attune_exec_kinds" in filters.executions({"kind": kind})[:50].explain()


@pytest.mark.parametrize(
    ("name", "problem"),
    [("", "1 to 10 characters"), ("referendums", "1 to 10 characters"), ("code", "defined twice")],
)
def test_a_name_that_does_not_fit_or_is_taken_is_refused(name, problem):
    with pytest.raises(LoadError, match=problem):
        kinds.register(type("Other", (BallotDriver,), {"name": name})())
