import json
import os
import sys
from decimal import Decimal
from pathlib import Path

import pytest

from executions import values
from tests.support.runs import children, events, failure, row
from tests.workflows.scripts.conftest import PARCELS, needs_node
from tests.workflows.scripts.test_formats import AWKWARD
from workflows import InvalidInput, LimitExceeded, loading, start, workflow
from workflows.definitions import registry
from workflows.engine import catalog
from workflows.models import WorkflowDefinition

pytestmark = pytest.mark.usefixtures("attune")

SECRET = 'it\'s\n"hush-7f3a"'


def log(handle):
    return [line.message for line in events(handle, "log")]


@pytest.fixture
def parcels(configure):
    configure(RUN_SCRIPTS=True)
    assert loading.load([str(PARCELS)]) == []


@needs_node
def test_a_graph_runs_python_shell_and_node_scripts(parcels):
    assert loading.validate([PARCELS]) == []
    label = "To Ann O'Hara $(false), 900 cents paid"
    assert start("parcels.ship", to="Ann O'Hara $(false)").result()["stops"] == [
        {"stop": "depot", "label": label},
        {"stop": "van", "label": label},
    ]


def test_a_script_has_defaults_a_result_and_a_log(parcels):
    handle = start("parcels.quote", kilos=1.5, zone=None)
    result = handle.result()
    assert result.pop("duration_ms") > 0
    stdout = 'Looking up the tariff\n{"cents": 180}\n'
    assert result == {"succeeded": True, "exit_code": 0, "stdout": stdout, "data": {"cents": 180}}
    assert log(handle) == ["Quoting 1.5 kg for the account **********"]
    assert "walk-in" not in json.dumps(registry.find("parcels.quote").describe())


def test_wrong_parameters_are_refused_at_the_start(parcels):
    with pytest.raises(InvalidInput) as raised:
        start("parcels.quote", zone="moon")
    assert raised.value.fields.keys() == {"kilos", "zone"}
    with pytest.raises(InvalidInput, match="NUL"):
        start("parcels.label", to="a\0b")
    with pytest.raises(InvalidInput, match="dotenv"):
        start("parcels.label", to="a", **{"x; false": 1})


def test_a_script_gets_a_decimal_as_a_number_and_no_null(pack):
    declared = {"kilos": {"type": "number"}, "count": {"type": "integer"}, "to": {"type": "string"}}
    ref = pack.define("cat", parameters=declared)
    given = {"kilos": Decimal("19.90"), "count": 5.0, "to": None}
    flow = workflow(lambda: start(ref, **given).result()["stdout"])
    assert flow() == '{"kilos":19.9,"count":5}\n'
    catalog.publish([registry.find(ref)])
    published = catalog.PublishedDefinition(WorkflowDefinition.objects.get(ref=ref))
    assert repr(published.convert(given)) == "{'kilos': 19.9, 'count': 5}"


def test_a_misspelt_name_and_a_wrong_date_are_warned_of(pack):
    declared = {"dry_run": {"default": False}, "day": {"type": "string", "format": "date"}}
    handle = start(pack.define("true", parameters=declared), dryrun=True, day="31/01/2030")
    handle.result()
    date, name = log(handle)
    assert date.endswith("day must be a date, such as 2030-01-31")
    assert name == "The parameter 'dryrun' is not declared; did you mean dry_run?"


def test_a_code_workflow_can_start_a_script(parcels):
    flow = workflow(lambda: start("parcels.label", to="Bo").result()["stdout"])
    assert flow.start().result() == "To Bo, 0 cents paid"


@pytest.mark.parametrize("delivery", ["stdin", "file"])
@pytest.mark.parametrize("format", ["json", "yaml", "dotenv"])
def test_text_reaches_a_script_unchanged(pack, delivery, format):
    source = """
        import json, os, shlex, sys
        path = os.environ.get("ATTUNE_PARAMETER_FILE")
        text = (open(path, "rb") if path else sys.stdin.buffer).read().decode()
        match os.environ["ATTUNE_PARAMETER_FORMAT"]:
            case "json": given = json.loads(text)
            case "yaml": given = __import__("ruamel.yaml").yaml.YAML(pure=True).load(text)
            case "dotenv": given = dict(word.split("=", 1) for word in shlex.split(text))
        mode = path and oct(os.stat(path).st_mode & 0o777)
        print(json.dumps([given, text[-1], sys.stdin.read(), sys.argv[1:], mode, path]))
    """
    keys = {"parameter_delivery": delivery, "parameter_format": format, "output_format": "json"}
    ref = pack.define(source, runner_type="python", **keys)
    given = {"text": "".join(AWKWARD), "empty": ""}
    *seen, path = start(ref, **given).result()["data"]
    assert seen == [given, "\n", "", [], "0o400" if delivery == "file" else None]
    assert not (path and Path(path).parent.exists())


@pytest.mark.parametrize(
    "format, printed, data, warning",
    [
        ("text", '{"a": 1}\r\n', ..., None),
        ("text", "", ..., None),
        ("json", '\ufeff{\n "a": "é"\n}\n', {"a": "é"}, None),
        ("json", 'working\n["a\u2028b"]\n\n', ["a\u2028b"], None),
        ("json", '[1/2] working\n{\n "a": [\n  {}\n ]\n}\n', {"a": [{}]}, None),
        ("json", '{"a": 1}\n{\n "a": 2\n', ..., "Extra data: line 2"),
        ("json", "null", None, None),
        ("json", "", ..., "it printed nothing"),
        ("json", '{"a": 1}\ndone', ..., "Extra data: line 2"),
        ("json", '{"a": NaN}', ..., "JSON has no NaN"),
        pytest.param("json", "[" * 200 + "]" * 200, ..., "nested more than", id="deep"),
        ("yaml", "a: no\nday: 2030-01-31\n", {"a": "no", "day": "2030-01-31"}, None),
        ("yaml", "7", 7, None),
        ("yaml", "a: [", ..., "not valid YAML"),
        ("jsonl", '1\n\noops\n{"a": 2}\r\n{', [1, {"a": 2}], "Line 3 of its output is not JSON"),
        ("jsonl", "", [], None),
    ],
)
def test_output_is_parsed_and_never_fails_the_action(pack, format, printed, data, warning):
    (pack.root / "printed").write_bytes(printed.encode())
    handle = start(pack.define("cat printed", output_format=format))
    result = handle.result()
    assert (result.get("stdout"), result.get("data", ...)) == (printed or None, data)
    assert [warning in line for line in log(handle)] == [True] * bool(warning)


def test_output_that_breaks_its_schema_gains_a_warning(pack):
    ref = pack.define("echo '{\"n\": []}'", output_format="json", output={"n": {"type": "number"}})
    result = start(ref).result()
    assert result["data"] == {"n": []}
    assert result["output_validation_warning"] == {"code": "schema_mismatch", "path": "n"}


def test_a_graph_reads_a_scripts_result_as_it_is(pack, configure):
    configure(ARTIFACT_BYTES=50)
    pack.add("echo '{\"id\": 7}'", "parsed", output_format="json")
    pack.add("echo '{\"id\": 8}'", "text")
    pack.add("echo '{\"id\": 9}'; echo full >&2; exit 3", "bad", output_format="json")
    ref = pack.graph("""
        tasks:
          parsed: {action: p.parsed}
          text: {action: p.text}
          bad: {action: p.bad, on_failure: end}
          end: {action: core.noop}
        output_map:
          parsed: "{{ [task.parsed.id, task.parsed.data, task.parsed.stdout] }}"
          text: "{{ [task.text.id, 'data' in task.text, task.text.exit_code] }}"
          bad: "{{ [task.bad.id, task.bad.exit_code, task.bad.error] }}"
    """)
    assert start(ref).result() == {
        "succeeded": True,
        "parsed": [7, {"id": 7}, '{"id": 7}\n'],
        "text": [8, False, 0],
        "bad": [9, 3, "actions/bad.src exited with code 3: full"],
    }


def test_a_task_retries_a_script_and_drops_what_it_does_not_take(pack):
    closed = {"type": "object", "properties": {"a": {}}, "additionalProperties": False}
    pack.add("test -e tried || { touch tried; exit 1; }; cat", parameters=closed)
    ref = pack.graph("""
        tasks: {one: {action: p.job, input: {a: 1, b: 2}, retry: {count: 1, delay: 0}}}
        output_map: {got: "{{ task.one.stdout }}"}
    """)
    handle = start(ref)
    assert (handle.result()["got"], children(handle)[0].attempt) == ('{"a":1}\n', 2)


def test_the_timeout_is_the_tasks_then_the_actions_then_ten_minutes(pack):
    pack.add("", "own", timeout_seconds=70)
    pack.add("", "plain")
    ref = pack.graph("tasks: {a: {action: p.own, timeout: 50}, b: {action: p.own}}")
    handle = start(ref)
    handle.result()
    assert [one.timeout for one in children(handle)] == [50, 70]
    assert [row(start(ref)).timeout for ref in ("p.own", "p.plain")] == [70, 600]


def test_the_environment_is_small(pack, configure, monkeypatch):
    for name in list(os.environ):
        if name != "PATH":
            monkeypatch.delenv(name)
    for name in ("ATTUNE_DATABASE_URL", "AWS_SECRET_ACCESS_KEY", "PYTHONPATH", "TZ", "REGION"):
        monkeypatch.setenv(name, "x")
    configure(SCRIPT_VARIABLES=["REGION", "UNSET"], SCRIPT_ARTIFACTS_DIR=str(pack.root / "out"))
    (pack.root / "actions").mkdir()
    pack.add("#!/bin/sh\nenv", runner_type="native").chmod(0o755)
    assert pack.load() == []
    handle = start("p.job", note="not here")
    seen = dict(line.split("=", 1) for line in handle.result()["stdout"].splitlines())
    assert {name: seen[name] for name in seen.keys() - {"SHLVL", "_"}} == {
        "PATH": os.environ["PATH"],
        "PWD": str(pack.root),
        "TZ": "x",
        "REGION": "x",
        "ATTUNE_ACTION": "p.job",
        "ATTUNE_PACK_REF": "p",
        "ATTUNE_EXEC_ID": str(handle.id),
        "ATTUNE_ARTIFACTS_DIR": str(pack.root / "out"),
        "ATTUNE_PARAMETER_DELIVERY": "stdin",
        "ATTUNE_PARAMETER_FORMAT": "json",
    }


def test_files_are_kept_only_in_a_folder_that_the_settings_name(pack, configure, tmp_path):
    ref = pack.define('cd "$ATTUNE_ARTIFACTS_DIR" && echo 1 > report && printf %s "$PWD"')
    handle = start(ref)
    assert not Path(handle.result()["stdout"]).exists()
    assert "SCRIPT_ARTIFACTS_DIR keeps them" in log(handle)[0]

    configure(SCRIPT_ARTIFACTS_DIR=str(tmp_path / "new/out"))
    handle = start(ref)
    assert (Path(handle.result()["stdout"], "report").read_text(), log(handle)) == ("1\n", [])

    configure(SCRIPT_ARTIFACTS_DIR=str(pack.root / "pack.yaml"))
    assert "as SCRIPT_ARTIFACTS_DIR: File exists" in str(failure(start(ref)))


def test_output_is_bounded(pack, configure):
    configure(MAX_VALUE_BYTES=40_000, MAX_LOG_LINES=5)
    error = failure(start(pack.define("yes"))).error
    assert isinstance(error, LimitExceeded) and "printed more than 10,000 bytes" in str(error)

    handle = start(pack.define("seq 20000 >&2; exit 1", "noisy"))
    assert str(failure(handle).error) == "actions/noisy.src exited with code 1: 20000"
    assert len(log(handle)) == 6


@pytest.mark.parametrize("format", ["json", "yaml", "dotenv"])
@pytest.mark.parametrize("code", [0, 1])
def test_a_secret_is_masked_in_the_log_the_result_and_the_error(pack, format, code):
    source = f'given=$(cat); echo "$given"; echo "$given" >&2; exit {code}'
    keys = {"parameters": {"key": {"secret": True}}, "output_format": "json"}
    handle = start(pack.define(source, parameter_format=format, **keys), key_name="", key=SECRET)
    failure(handle) if code else handle.result()
    done = row(handle)
    stored = (done.stored_parameters, done.stored_result, done.stored_error)
    shown = str([*map(values.show, filter(None, stored)), done.error_summary, log(handle)])
    assert "hush" not in shown and shown.count("**********") >= 3


@pytest.mark.parametrize("code", [0, 1])
@pytest.mark.parametrize("printed", ['{"token": "hush-7f3a"}', '{"token": "hush-7f3a", oops'])
def test_what_the_output_schema_marks_is_a_secret(pack, code, printed):
    source = f"echo '{printed}'; exit {code}"
    handle = start(pack.define(source, output_format="json", output={"token": {"secret": True}}))
    assert "hush" in str(failure(handle).error.data if code else handle.result())
    shown = str(values.show(row(handle).stored_result or row(handle).stored_error))
    assert "hush" not in shown and "**********" in shown


def test_a_death_by_signal_is_named(pack):
    error = failure(start(pack.define("kill -KILL $$"))).error
    assert (str(error), error.exit_code) == ("actions/job.src was killed by SIGKILL", 137)


def test_a_setting_names_a_packs_interpreter(pack, configure):
    pack.write(".venv/bin/python", '#!/bin/sh\necho "$0 $1"; echo "$PATH"').chmod(0o755)
    configure(PACK_INTERPRETERS={"p": {"python": ".venv/bin/python"}, "q": {"python": "other"}})
    stdout = start(pack.define("", runner_type="python")).result()["stdout"]
    assert stdout.startswith(f"{pack.root}/.venv/bin/python -u\n{pack.root}/.venv/bin:")


@pytest.mark.parametrize(
    "named, problem",
    [
        ({"nodejs": "/nowhere/node"}, 'name another in PACK_INTERPRETERS["p"]["nodejs"]'),
        ({"node": "node"}, "where the keys are python, shell, nodejs"),
    ],
)
def test_a_missing_interpreter_names_the_pack_and_the_remedy(pack, configure, named, problem):
    configure(PACK_INTERPRETERS={"p": named})
    said = str(failure(start(pack.define("", runner_type="nodejs"))).error)
    assert said.startswith("the pack p ") and problem in said
    assert pack.validate() == [f"job.yaml:2: warning: {said}"]


def test_an_interpreter_of_another_version_is_refused(pack):
    error = failure(start(pack.define("", runner_type="python", runtime_version="<3"))).error
    version = "{}.{}.{}".format(*sys.version_info)
    assert f"the pack p needs python <3, but {sys.executable} is {version}; name" in str(error)


def test_a_missing_python_module_names_the_pack_and_the_remedy(pack):
    listed = pack.write("requirements.txt", "no-such-module")
    said = str(failure(start(pack.define("import no_such_module", runner_type="python"))).error)
    assert said.startswith("the pack p needs the module no_such_module")
    assert f"pip install -r '{listed}'" in said and 'PACK_INTERPRETERS["p"]["python"]' in said


@needs_node
@pytest.mark.parametrize(
    "name, source, problem",
    [
        ("a.js", "require('@no/such')", "the pack p needs the module @no/such, which is not"),
        ("a.mjs", "import 'no-such'", "run `npm install --prefix"),
        ("a.js", "require('./own')", "exited with code 1: Error: Cannot find module './own'"),
    ],
)
def test_a_missing_node_module_names_the_pack_and_the_remedy(pack, name, source, problem):
    pack.write("package.json", "{}")
    ref = pack.define(source, runner_type="nodejs", entry_point=name)
    assert problem in str(failure(start(ref)).error)


def test_a_failure_for_want_of_attunes_api_says_so(pack):
    said = str(failure(start(pack.define('set -u; echo "$ATTUNE_API_URL"'))).error)
    assert "does not have Attune's API" in said


def test_a_program_that_the_system_cannot_run_is_named(pack):
    pack.add("\x7fELF for another machine", runner_type="native").chmod(0o755)
    assert pack.load() == []
    assert "the pack p could not start actions/job.src" in str(failure(start("p.job")))


def test_an_entry_point_that_has_since_left_the_pack_is_not_run(pack, tmp_path):
    ref = pack.define("")
    (tmp_path / "outside").write_text("touch ran")
    (pack.root / "actions/job.src").unlink()
    (pack.root / "actions/job.src").symlink_to(tmp_path / "outside")
    assert "which is outside the pack" in str(failure(start(ref)))
    assert not (pack.root / "ran").exists()
