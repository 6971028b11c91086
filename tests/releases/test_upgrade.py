"""A release leaves runs in flight and is killed. Today's code migrates, shows and finishes them.

The runs are declared in project/store/flows, each with the result that it must have.
"""

import json
import os
import re
import signal
from collections import defaultdict
from contextlib import contextmanager
from pathlib import Path

import pytest

from tests.releases.comparing import losses
from tests.support.commands import database_url

pytestmark = [pytest.mark.slow, pytest.mark.timeout(900)]

MANAGE = Path(__file__).with_name("project") / "manage.py"
SECRETS = ("tok-5ecret-9f2", "73519046", "0ddba11c0ffee")
MASK = "**********"


@contextmanager
def empty_database(folder):
    if not (server := os.environ.get("ATTUNE_TEST_DATABASE_URL")):
        yield database_url(folder / "store.sqlite3")
        return
    import psycopg

    name = f"attune_test_release_{os.getpid()}"
    with psycopg.connect(server, autocommit=True) as connection:
        connection.execute(f"CREATE DATABASE {name}")
        try:
            yield database_url(name)
        finally:
            connection.execute(f"DROP DATABASE {name} WITH (FORCE)")


@pytest.fixture(scope="session")
def manage(folder):
    with empty_database(folder) as url:
        yield lambda side, *words, **more: side.run(MANAGE, *words, STORE_DATABASE_URL=url, **more)


@pytest.fixture(scope="session")
def before(questions, old, manage):
    """What the release shows of the database that it left."""
    manage(old, "leave", status=-signal.SIGKILL)
    manage(old, "show", "before", "stored", "rest", "contracts", "json")
    return old.note("before")


@pytest.fixture(scope="session")
def after(before, today, manage):
    """What today's code shows of it, before any worker has started."""
    manage(today, "migrate")
    faces = ("rest", "contracts", "json", "terminal", "dashboard", "admin", "searches")
    manage(today, "show", "after", *faces)
    return today.note("after")


@pytest.fixture(scope="session")
def finished(after, today, manage):
    manage(today, "finish")
    return today.note("finished")


@pytest.fixture(scope="session")
def effects(finished, old):
    """Each time that a body ran, by the run that it belongs to and its label."""
    names = {id: name for name, id in old.note("left")["runs"].items()}
    calls = defaultdict(list)
    for line in map(json.loads, (old.folder / "effects.jsonl").read_text().splitlines()):
        calls[names.get(line["execution"], line["execution"]), line["label"]].append(line)
    return calls


@pytest.mark.parametrize(
    "part", ["parameters", "results of runs", "arguments", "results of steps", "signals"]
)
def test_the_release_stored_every_tag_that_it_has(release, questions, before, part):
    stored = set(re.findall(r'"\$":"([^"]+)"', before["stored"][part]))
    excused = () if part == "results of steps" else release.result_tags
    missing = {*questions["tags"], "artifact"}.difference(stored, excused)
    assert not missing, "add a sample to project/store/samples.py"


def test_the_release_stored_the_path_of_each_of_its_classes(questions, before):
    stored = "\n".join(before["stored"].values())
    assert all(f'"{path}"' in stored for path in questions["errors"] + questions["demo"])
    for name in ("Handle", "Raised", "RequestRefused", "ExpressionError", "TaskFailed", "Tally"):
        assert re.search(rf'"[\w.]+:{name}"', stored), name


@pytest.mark.parametrize("face", ["rest", "json"])
def test_programs_read_what_they_read_before(before, after, face):
    assert list(losses(before[face], after[face])) == []


def test_rest_takes_what_it_took_and_the_metrics_keep_their_names(before, after):
    for part, names in before["contracts"].items():
        assert names and set(names) <= set(after["contracts"][part])


@pytest.mark.parametrize("face", ["rest", "dashboard", "admin"])
def test_every_page_opens_with_the_keys_that_the_release_gave(after, face):
    assert {
        path: page["status"] for path, page in after[face].items() if page["status"] != 200
    } == {}


def test_each_run_is_shown_with_its_ref_and_status(before, after):
    trees = {name: tree["nodes"][0] for name, tree in before["json"].items() if name != "list"}
    assert {run["kind"] for run in trees.values()} == {"action", "code", "graph", "dataflow"}
    for name, run in trees.items():
        for text in (
            after["terminal"][name],
            after["dashboard"][f"/ops/executions/{run['id']}/"]["body"],
            after["admin"][f"/admin/attune_executions/execution/{run['id']}/change/"]["body"],
        ):
            assert run["action_ref"] in text and run["status"] in text.lower(), run


@pytest.mark.parametrize("face", ["rest", "dashboard", "admin"])
def test_stored_values_and_errors_are_shown(after, face):
    shown = json.dumps(after[face])
    for text in ("Storgata", "invoices/1.pdf", str(2**70), "the till is down", f"Bearer {MASK}"):
        assert text in shown
    assert face == "admin" or "long " * 2_000 in shown


@pytest.mark.parametrize("face", ["rest", "json", "terminal", "dashboard", "admin"])
def test_secrets_are_still_masked(before, after, face):
    assert all(secret in "".join(before["stored"].values()) for secret in SECRETS)
    assert MASK in json.dumps(after[face])
    assert [at for at, shown in after[face].items() if any(s in str(shown) for s in SECRETS)] == []


def test_its_runs_are_in_the_groups_of_causes_and_in_searches(before, after):
    roots = [run for run in before["json"]["list"] if run["parent"] is None]
    failed = sorted(run["id"] for run in roots if run["status"] in ("failed", "timeout"))
    groups, inputs = after["searches"]["causes"], after["searches"]["inputs"]
    assert failed and sorted(run["id"] for one in groups for run in one["runs"]) == failed
    assert any(one["step"] for one in groups)
    assert inputs["Storgata"] and all("Storgata" in run["preview"] for run in inputs["Storgata"])
    assert inputs["tok-5ec"] == []
    assert after["searches"]["labelled"]
    assert [secret for secret in SECRETS if secret in json.dumps(after["searches"])] == []


def test_every_run_ends_with_the_right_result(finished):
    assert {name: end for name, end in finished["ends"].items() if end != "right"} == {}
    assert finished["posted"] == 49


def test_timers_and_back_offs_are_not_cut_short(finished):
    timed = {
        n: end
        for n, end in finished["before the timers"].items()
        if "timer: " in n or "backing off" in n
    }
    assert set(timed.values()) == {"waiting"}, timed


def test_no_finished_step_runs_again(effects):
    once = {call: lines for call, lines in effects.items() if lines[0]["runs"] == "once"}
    assert {lines[0]["upgraded"] for lines in once.values()} == {False, True}
    assert [call for call, lines in once.items() if len(lines) > 1] == []


def test_an_unfinished_step_goes_on_under_the_same_key(effects):
    again = {call: lines for call, lines in effects.items() if lines[0]["runs"] == "again"}
    assert again
    assert [
        c for c, lines in again.items() if {one["upgraded"] for one in lines} != {False, True}
    ] == []
    assert [call for call, lines in again.items() if len({one["key"] for one in lines}) > 1] == []
    assert len({lines[0]["key"] for lines in effects.values()}) == len(effects)


@pytest.mark.parametrize(("state", "attempts"), [("backing off", [1, 2]), ("killed", [1, 1])])
def test_attempts_go_on_counting(effects, state, attempts):
    for kind in ("action", "blocking code", "async code"):
        assert [line["attempt"] for line in effects[f"{kind}, {state}", "obstacle"]] == attempts


def test_a_keyed_start_finds_the_run_that_the_release_began(finished):
    assert {name: pair for name, pair in finished["repeated"].items() if pair[0] != pair[1]} == {}


def test_schedules_keep_their_pauses_and_their_runs(finished):
    assert finished["schedules"] == {"busy": 1, "paused": 1, "leap": 0}
    runs, result = finished["scheduled"], ["datetime", 2, "today"]
    assert runs == {"busy": [result, None], "paused": [result], "leap": []}
