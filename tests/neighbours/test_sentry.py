"""Beside sentry-sdk, with a transport that keeps events in memory."""

import json
import sys

import pytest

from tests.support.commands import Shell

pytestmark = pytest.mark.neighbours

PROJECT = """
    import json, logging, os, sys
    from threading import Thread

    import django, sentry_sdk
    from pydantic import SecretStr
    from sentry_sdk.integrations.logging import LoggingIntegration

    events = []

    class InMemory(sentry_sdk.transport.Transport):
        def capture_envelope(self, envelope):
            events.extend(filter(None, [envelope.get_event()]))

    options = {
        "default": {},
        "full stack": {"add_full_stack": True},
        "logged errors": {"integrations": [LoggingIntegration(event_level=logging.ERROR)]},
    }
    sentry_sdk.init("http://key@127.0.0.1/1", transport=InMemory(), **options[sys.argv[2]])
    django.setup()
    from django.core.management import call_command
    from workflows import Worker, action, current, gather, run_process, step, workflow

    call_command("migrate", verbosity=0)
    log = logging.getLogger("shop")

    class Declined(Exception):
        def __init__(self, plain):
            self.detail = plain

        def __str__(self):
            return f"refused {self.detail}"

    def call_the_bank(plain):
        raise Declined(plain)

    @step(retries=1, retry_delay=0)
    def charge(given):
        plain = given.get_secret_value()
        log.warning("charging with %s", plain)
        run_process(["echo", plain])
        call_the_bank(plain)

    @workflow
    def bottom(given: SecretStr):
        charge(given)

    @action
    def middle(given: SecretStr):
        bottom(given)

    @workflow(name="shop.top")
    def top(given: SecretStr):
        middle(given)

    @action
    def noisy(given: SecretStr):
        def work(plain=given.get_secret_value()):
            try:
                int(plain[:0])
            except ValueError:
                log.exception("It went wrong in #%s.", current().execution_id)

        thread = Thread(target=work)
        thread.start()
        thread.join()

    @action
    def serve(name: str):
        sentry_sdk.capture_message(f"before {name}")
        sentry_sdk.set_user({"id": name})
        sentry_sdk.set_tag("customer", name)
        sentry_sdk.add_breadcrumb(message=f"crumb of {name}")
        sentry_sdk.capture_message(f"after {name}")

    @workflow
    def customers(given: SecretStr):
        for name in "abcdef":
            serve(name)

    sentry_sdk.set_tag("region", "eu")
    with Worker():
        gather(globals()[sys.argv[1]].start(os.environ["BANK"]), return_exceptions=True)
    print(json.dumps(events, default=repr))
"""
SECRET = "made-up-marker"


@pytest.fixture
def events_of(tmp_path):
    def run(name, options):
        variables = {"DJANGO_SETTINGS_MODULE": "attune_web.settings", "ATTUNE_HOME": str(tmp_path)}
        with Shell(tmp_path, (sys.executable,), BANK=SECRET, **variables) as shell:
            shell.write("project.py", PROJECT)
            done = shell("project.py", name, options).succeeds()
            assert SECRET not in done.out + done.err
            return json.loads(done.out)

    return run


@pytest.mark.parametrize("options", ["default", "full stack", "logged errors"])
def test_a_failure_three_levels_down_is_one_event_with_the_deepest_traceback(events_of, options):
    [event] = events_of("top", options)
    [error] = event["exception"]["values"]
    assert (event["logger"], event["level"]) == ("attune.failures", "error")
    assert (error["type"], error["value"]) == ("Declined", "refused **********")
    *_, outer, deepest = error["stacktrace"]["frames"]
    assert (outer["function"], deepest["function"]) == ("charge", "call_the_bank")
    assert deepest["context_line"].strip() == "raise Declined(plain)"
    assert (event["extra"]["ref"], event["extra"]["url"]) == ("shop.top", "/executions/1/")


def test_an_exception_that_an_actions_thread_logs_has_no_secret_in_its_variables(events_of):
    [event] = events_of("noisy", "logged errors")
    assert event["logentry"]["formatted"] == "It went wrong in #1."
    assert event["exception"]["values"][0]["stacktrace"]["frames"][-1]["function"] == "work"


def test_each_execution_has_a_scope_of_its_own(events_of):
    events = events_of("customers", "default")
    assert len(events) == 12
    for name, before, after in zip("abcdef", events[::2], events[1::2], strict=True):
        assert (before.get("user"), before["tags"]) == (None, {"region": "eu"})
        assert "crumb of" not in json.dumps(before["breadcrumbs"])
        assert (after["user"], after["tags"]["customer"]) == ({"id": name}, name)
