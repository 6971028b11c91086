import json
import logging
from typing import Annotated

import pytest
from pydantic import BaseModel, Field, SecretStr

from executions import values
from executions.models import Event, Execution
from executions.values import secrets
from tests.support.runs import failure
from workflows import InvalidInput, action, get, receive, schemas, sleep, step, workflow
from workflows.definitions import registry
from workflows.engine import operations
from workflows.models import Signal, WorkflowStep

MARKER = "made-up'marker"

logger = logging.getLogger(__name__)


def everything_shown():
    shown = [list(Event.objects.values_list("message", "detail"))]
    for one in Execution.objects.all():
        stored = (one.stored_parameters, one.stored_result, one.stored_error)
        shown += [*map(values.show, stored), one.error_summary, one.wait]
    for one in WorkflowStep.all_passes.all():
        stored = (one.stored_arguments, one.stored_result, one.stored_error)
        shown += [*map(values.show, stored), one.error_summary]
    return json.dumps(shown)


@pytest.mark.parametrize("how", ["python", "plain string", "by ref", "by the published schema"])
def test_a_secret_is_masked_wherever_it_goes_and_a_rerun_gets_it_whole(attune, caplog, how):
    seen = []

    @action
    def call_out(header):
        logger.warning("sending %s", header)
        return {header: [header.encode()]}

    @step
    def refuse(token):
        try:
            raise KeyError(token.get_secret_value())
        except KeyError:
            logger.exception("oops")
            raise

    @workflow(name="flow")
    def flow(token: SecretStr):
        seen.append(call_out(f"Bearer {token.get_secret_value()}"))
        refuse(token)

    if how == "by the published schema":
        flow.options(delay=1).start("x").cancel()
        registry.unregister("flow")
    handle = {
        "python": lambda: flow.start(SecretStr(MARKER)),
        "plain string": lambda: flow.start(MARKER),
    }.get(how, lambda: get(operations.start("flow", {"token": MARKER}).id))()
    assert "marker" not in everything_shown()
    registry.register(flow.definition)

    assert failure(handle).error.args == failure(handle.rerun()).error.args == (MARKER,)
    assert seen == [{f"Bearer {MARKER}": [f"Bearer {MARKER}".encode()]}] * 2
    assert "marker" not in everything_shown() + caplog.text
    assert "sending Bearer **********" in everything_shown()


def test_a_secret_that_only_a_skipped_step_saw_does_not_break_the_replay(attune):
    fetch = step(name="fetch")(lambda: SecretStr("common"))
    outer = step(name="outer")(lambda: fetch() and None)
    use = step(name="use")(lambda text: text)
    assert workflow(lambda: (outer(), use("uncommon"), sleep(1)))() == (None, "uncommon", None)


def test_a_secret_in_an_answer_is_masked_even_in_its_refusal(attune):
    class Login(BaseModel):
        password: SecretStr

    handle = workflow(lambda: receive("login", schema=Login).password.get_secret_value()).start()
    attune.run_until_idle()
    with pytest.raises(InvalidInput) as refusal:
        handle.send("login", {"password": [MARKER]})
    handle.send("login", {"password": MARKER})
    assert handle.result() == MARKER
    assert "marker" not in everything_shown() + str(refusal.value)


def test_a_secret_is_masked_in_text_that_stands_before_or_beside_it(attune):
    login = step(name="login")(lambda: {"header": f"Bearer {MARKER}", "token": SecretStr(MARKER)})
    workflow(name="inside")(lambda: bool(login()))()
    action(name="beside")(lambda url, token: None)(f"/?key={MARKER}", SecretStr(MARKER))
    assert "marker" not in everything_shown()


@pytest.mark.parametrize("padding", range(1975, 1990, 3))
def test_no_part_of_a_secret_is_in_the_error_that_a_caller_gets(attune, padding):
    @action
    def fetch(token: SecretStr):
        raise ValueError("x" * padding + token.get_secret_value())

    error = failure(workflow(lambda: fetch(MARKER)).start())
    assert "made" not in everything_shown() + str(error)


def test_a_secret_is_known_behind_annotated_and_as_a_default(attune):
    @action
    def annotated(token: Annotated[SecretStr | None, Field(description="The key")]):
        return token.get_secret_value()

    @action
    def default(token: SecretStr = SecretStr(MARKER)):  # noqa: B008
        return token.get_secret_value()

    assert annotated(MARKER) == default() == MARKER
    assert "marker" not in everything_shown()


def test_a_secret_in_an_early_answer_is_masked_once_it_is_received(attune):
    schema = {"properties": {"password": {"writeOnly": True}}}
    handle = workflow(lambda: receive("login", schema=schema)).start()
    handle.send("login", {"password": MARKER})
    assert handle.result() == {"password": MARKER}
    assert values.show(Signal.objects.get().stored_payload) == {"password": "**********"}


SECRET = {"writeOnly": True}


@pytest.mark.parametrize("sequence", [list, tuple])
@pytest.mark.parametrize(
    "schema",
    [
        {"prefixItems": [{}, SECRET]},
        {"prefixItems": [{}], "items": SECRET},
        {"if": {"minItems": 2}, "then": {"prefixItems": [{}, SECRET]}},
        {"if": {"minItems": 3}, "else": {"prefixItems": [{}, SECRET]}},
    ],
)
def test_a_secret_is_found_wherever_a_schema_puts_it(schema, sequence):
    login = sequence(["ada", MARKER])
    stored = values.dump(schemas.hide_secrets(schema, login))
    assert (values.show(stored), values.load(stored)) == (["ada", secrets.MASK], login)


@pytest.mark.parametrize("secret", ["it's", 'é"x'])
@pytest.mark.parametrize("spell", [repr, json.dumps, lambda x: json.dumps(x, ensure_ascii=False)])
def test_a_secret_is_masked_however_the_text_around_it_is_quoted(secret, spell):
    with secrets.scope():
        secrets.learn(secret)
        assert secrets.mask(spell(f'say "{secret}"')) == spell(f'say "{secrets.MASK}"')
