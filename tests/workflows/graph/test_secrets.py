import logging

import pytest

from executions import values
from executions.models import Event, Execution
from tests.support.graphs import failure, task
from workflows import InvalidInput, action, get, loading, start
from workflows.engine import operations
from workflows.models import WorkflowDefinition, WorkflowExecution, WorkflowStep

MARKER = "zebra-marker-71"


def everything_shown():
    """All that a face can reach: plain columns as they are, and values as they are shown."""
    return repr(
        [
            values.show(value) if column.startswith("stored_") else value
            for model in (Execution, Event, WorkflowExecution, WorkflowDefinition)
            for row in [*model.objects.values(), *WorkflowStep.all_passes.values()]
            for column, value in row.items()
        ]
    ).lower()


def test_a_secret_stays_masked_through_templates_resume_and_rerun(attune, define):
    got = []

    @action(name="t.leak")
    def leak(header, pin):
        got.append((header, pin))
        logging.getLogger("t").warning("sending %s", header)
        if len(got) == 1:
            raise ValueError(f"refused {header}")
        return {"echo": header, "pin": pin}

    define("""
        parameters: {token: {type: string, secret: true}, pin: {type: integer, secret: true}}
        tasks:
          keep:
            action: core.noop
            publish: [{header: "Bearer {{ parameters.token }}"}]
            on_success: send
          send: {action: t.leak, input: {header: "{{ header }}", pin: "{{ parameters.pin }}"}}
        output_map:
          loud: "{{ upper(task.send.echo) }}"
          bad: "{{ int(header) }}"
          worse: "{{ parameters[header] }}"
    """)
    handle = start("t.flow", token=MARKER, pin=918273645)
    failure(handle)
    assert MARKER not in everything_shown()
    handle.resume()
    assert MARKER not in everything_shown()

    assert handle.result()["loud"] == f"Bearer {MARKER}".upper()
    get(operations.rerun(handle.id)).result()

    assert got == [(f"Bearer {MARKER}", 918273645)] * 3
    shown = everything_shown()
    assert "bearer **********" in shown and MARKER not in shown and "918273645" not in shown


def test_a_wrong_secret_is_not_quoted(attune, define):
    define("""
        parameters: {token: {type: string, secret: true, maxLength: 3}}
        tasks: {a: {action: core.noop}}
    """)
    with pytest.raises(InvalidInput, match="token: does not meet maxLength") as caught:
        start("t.flow", token=MARKER)
    assert MARKER not in str(caught.value)


def test_defaults_configuration_and_the_keystore_keep_their_secrets(
    attune, write, configure, bench
):
    configure(KEYSTORE={"api": f"{MARKER}-k"}, PACK_CONFIG={"t": {"region": "us"}})
    pack = f"""
        conf_schema: {{password: {{secret: true}}, region: {{}}, size: {{default: 2}}}}
        config: {{password: {MARKER}-c, region: eu}}
    """
    flow = """
        ref: t.flow
        version: 1
        parameters: {token: {secret: true, default: MARKER-d}}
        tasks:
          a:
            action: t.work
            input: {value: "{{ [parameters.token, keystore.api] + values(config) }}"}
    """
    write("workflows/flow.yaml", flow.replace("MARKER", MARKER))
    assert loading.load([str(write("pack.yaml", pack).parent)]) == []

    handle = start("t.flow")
    handle.result()

    assert bench.calls == [[f"{MARKER}-d", f"{MARKER}-k", f"{MARKER}-c", "us", 2]]
    assert values.show(task(handle, "a").stored_parameters)["value"][3:] == ["us", 2]
    assert MARKER not in everything_shown()


@pytest.mark.parametrize(
    "pack",
    ["conf_schema: {password: {secret: true}, size: {type: intger}}", "conf_schema: {password: ["],
)
def test_a_pack_whose_schema_cannot_be_read_has_all_its_configuration_masked(
    attune, write, configure, bench, pack
):
    configure(PACK_CONFIG={"t": {"password": MARKER}})
    tasks = 'tasks: {a: {action: t.work, input: {value: "{{ config.password }}"}}}'
    write("workflows/flow.yaml", f"ref: t.flow\nversion: 1\n{tasks}")
    [problem] = loading.load([str(write("pack.yaml", pack).parent)])

    start("t.flow").result()

    assert (problem.is_warning, bench.calls) == (False, [MARKER])
    assert MARKER not in everything_shown()
