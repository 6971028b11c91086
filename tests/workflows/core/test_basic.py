import pytest

from tests.support.runs import row
from workflows import ExecutionFailed, InvalidInput, start


def test_echo_gives_its_message_back_and_takes_only_text(attune):
    assert start("core.echo", message="hi").result() == {"stdout": "hi", "message": "hi"}
    with pytest.raises(InvalidInput, match="message"):
        start("core.echo", message=1)


def test_noop_fails_with_an_exit_code(attune):
    printed = {"stdout": "[NOOP] hi\nNo operation completed successfully\n"}
    assert start("core.noop", message="hi").result() == printed
    with pytest.raises(ExecutionFailed, match="exit code 3: hi") as caught:
        start("core.noop", message="hi", exit_code=3).result()
    assert (caught.value.error.exit_code, caught.value.error.data) == (3, printed)


def test_sleep_is_a_durable_timer(attune):
    handle = start("core.sleep", seconds=2_592_000)
    attune.advance(2_591_000)
    assert (row(handle).wait["reason"], row(handle).lease_owner) == ("until", None)
    assert handle.result() == {"stdout": "Slept for 2592000 seconds\n"}


def test_ask_takes_only_an_answer_that_fits(attune):
    schema = {"approved": {"type": "boolean", "required": True}}
    handle = start("core.ask", prompt="Ship it?", response_schema=schema)
    attune.run_until_idle()

    with pytest.raises(InvalidInput, match="approved: is required"):
        handle.send("response", {})
    handle.send("response", {"approved": True})

    assert handle.result() == {"response": {"approved": True}}


def test_ask_refuses_a_schema_that_is_not_one(attune):
    with pytest.raises(ExecutionFailed, match="response_schema is not a schema"):
        start("core.ask", prompt="?", response_schema={"a": {"type": "yes"}}).result()
