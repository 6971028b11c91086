import logging
import traceback
from contextlib import suppress
from datetime import timedelta

import django
import pytest
from django.core.management import CommandError, call_command
from django.utils.log import AdminEmailHandler
from pydantic import SecretStr

from executions import clock
from executions.models import PendingFailure
from executions.reporting import delivery, tracebacks
from tests.support import kinds
from tests.support.runs import children, failure, reaches
from tests.support.waiting import eventually
from workflows import (
    ExecutionFailed,
    Worker,
    action,
    agather,
    gather,
    get,
    receive,
    sleep,
    start,
    step,
    workflow,
)

SECRET = "".join(["hun", "ter2"])


class Declined(Exception):
    pass


def decline():
    raise Declined("no funds")


async def adecline():
    decline()


@pytest.fixture
def logged(caplog):
    def records():
        delivery.finish()
        return [record for record in caplog.records if record.name == "attune.failures"]

    return records


@pytest.fixture
def broken():
    return action(name="broken")(decline)


def functions(record):
    return [frame.name for frame in traceback.extract_tb(record.exc_info[2])]


@pytest.mark.parametrize("work", [decline, adecline])
@pytest.mark.parametrize("kind", kinds.KINDS)
def test_a_failure_of_each_kind_is_one_error_with_its_cause(
    either_worker, configure, logged, tmp_path, kind, work
):
    configure(SITE_URL="https://flows.example/")
    handle = start(kinds.define(kind, work, tmp_path))
    failure(handle)
    [record] = eventually(logged)
    assert (record.levelname, record.execution_id) == ("ERROR", handle.id)
    assert (record.exc_info[0], functions(record)[-1]) == (Declined, "decline")
    assert record.getMessage().startswith(f"kinds.top #{handle.id} failed")
    url = f"https://flows.example/executions/{handle.id}/"
    assert record.getMessage().endswith(f"Declined: no funds ({url})")


@pytest.mark.parametrize("middle", [action, workflow])
@pytest.mark.parametrize("how", ["call", "start"])
def test_a_chain_of_failures_is_logged_at_its_top(attune, logged, broken, middle, how):
    between = middle(name="middle")(lambda: broken() if how == "call" else broken.start().result())
    handle = workflow(name="top")(lambda: between()).start()
    failure(handle)
    attune.advance(3600)
    [record] = logged()
    assert f"top #{handle.id} failed in broken #{handle.id + 2}: Declined" in record.getMessage()
    assert functions(record)[-1] == "decline"


@pytest.mark.parametrize("parent", [action, workflow])
def test_what_is_handled_retried_or_cancelled_is_not_logged(attune, logged, broken, parent):
    attempts = iter([0, 1])
    flaky = action(name="flaky", retries=1)(lambda: 1 / next(attempts))

    @parent
    def careful():
        with suppress(ExecutionFailed):
            broken()
        early = broken.start()
        flaky()
        gather(early, broken.start(), return_exceptions=True)

    careful.call()
    broken.start().cancel()
    attune.advance(3600)
    assert (logged(), PendingFailure.objects.count()) == ([], 0)


def test_a_root_that_a_workflow_waits_for_is_that_workflows_to_handle(attune, logged, broken):
    other = broken.options(delay=10).start()
    workflow(lambda: len(gather(get(other.id), return_exceptions=True))).call()
    assert logged() == []


def test_a_root_is_logged_once_its_waiter_has_given_up(attune, logged, broken):
    other = broken.options(delay=10).start()

    @workflow
    def impatient():
        with suppress(TimeoutError):
            get(other.id).result(timeout=1)
        receive("never")

    impatient.start()
    attune.advance(20)
    assert [record.execution_id for record in logged()] == [other.id]


def test_a_child_that_fails_after_its_parent_ended_is_logged(attune, logged, broken):
    child = workflow(lambda: broken.options(delay=5).start()).call()
    failure(child)
    assert [record.execution_id for record in logged()] == [child.id]


def test_a_called_child_is_logged_if_its_parent_was_cancelled_alone(attune, logged, broken):
    handle = workflow(lambda: broken()).start()
    attune.run_one()
    handle.cancel(cascade=False)
    attune.run_until_idle()
    assert [record.ref for record in logged()] == ["broken"]


@pytest.mark.parametrize("ending", ["completes", "is cancelled", "goes on"])
def test_a_forgotten_child_is_logged_when_its_parent_ends_or_after_a_minute(
    attune, logged, broken, ending
):
    handle = workflow(lambda: broken.start() and receive("go")).start()
    attune.advance(30)
    assert logged() == []
    if ending == "completes":
        handle.send("go")
    elif ending == "is cancelled":
        handle.cancel()
    attune.advance(31 if ending == "goes on" else 0)
    assert [record.ref for record in logged()] == ["broken"]
    handle.cancel()
    attune.advance(3600)
    assert len(logged()) == 1


def test_a_worker_logs_a_forgotten_child_of_a_parent_that_goes_on(transactional_db, logged, broken):
    handle = workflow(lambda: broken.start() and receive("go")).start()
    with Worker():
        reaches(eventually(lambda: children(handle))[0], "failed")
    assert logged() == []
    clock.move(timedelta(seconds=61))
    with Worker():
        assert [record.ref for record in eventually(logged)] == ["broken"]


def test_the_command_that_waits_for_a_run_reports_it_itself(transactional_db, logged, broken):
    workflow(name="top")(lambda: (broken.start(), sleep(0.3), broken()))
    with pytest.raises(CommandError, match="no funds"):
        call_command("attune", "run", "top")
    assert [record.ref for record in logged()] == ["broken"]  # the one that was forgotten


def test_a_timeout_is_logged_without_what_it_cancelled(either_worker, logged):
    child = workflow(name="child")(lambda: sleep(3600))
    handle = workflow(name="top", timeout=0.2)(lambda: child()).start()
    failure(handle)
    [record] = eventually(logged)
    assert f"top #{handle.id} timed out: ExecutionTimeout" in record.getMessage()


@pytest.fixture
def leaky():
    @step
    def charge(token):
        plain = token.get_secret_value()
        try:
            raise ConnectionError(f"refused {plain}")
        except ConnectionError as error:
            raise Declined(f"bad key {plain}") from error

    @workflow(name="leaky")
    def flow(token: SecretStr):
        charge(token)

    return flow


@pytest.mark.parametrize("has_own_handler", [False, True])
def test_admins_get_one_mail_from_the_handler_of_djangos_own_logger(
    attune, settings, mailoutbox, monkeypatch, leaky, has_own_handler
):
    handler = AdminEmailHandler(include_html=True)
    monkeypatch.setattr(logging.getLogger("django"), "handlers", [handler])
    if has_own_handler:
        monkeypatch.setattr(logging.getLogger("attune"), "handlers", [handler])
    settings.ADMINS = ["ops@example.com" if django.VERSION >= (6,) else ("Ops", "ops@example.com")]
    handle = leaky.start(SECRET)
    failure(handle)
    [mail] = mailoutbox
    assert f"leaky #{handle.id} failed: Declined: bad key **********" in mail.subject
    assert 'raise Declined(f"bad key {plain}")' in mail.body
    assert "refused **********" in mail.body
    assert SECRET not in mail.body + mail.alternatives[0].content


def test_a_handler_that_fails_harms_nothing(either_worker, monkeypatch, broken, capsys):
    class Failing(logging.Handler):
        def emit(self, record):
            raise OSError("the tracker is down")

    monkeypatch.setattr(logging.getLogger("attune.failures"), "handlers", [Failing()])
    assert [failure(broken.start()).status for _ in range(2)] == ["failed"] * 2
    delivery.finish()
    assert "the tracker is down" in capsys.readouterr().err


def test_what_a_step_logs_has_no_variables_once_it_knows_a_secret(attune, caplog):
    @action
    def careless(token: SecretStr):
        plain = token.get_secret_value()
        try:
            int(plain[:0])
        except ValueError:
            logging.getLogger("shop").exception("It went wrong.")

    careless.call(SECRET)
    [record] = caplog.records
    assert (record.exc_info[0], functions(record)) == (ValueError, ["careless"])
    assert record.exc_info[2].tb_frame.f_locals == {}


class Wordy(Exception):
    def __init__(self, code):
        self.code = code

    def __str__(self):
        return f"code {self.code}"

    @property
    def message(self):
        return self.__dict__["code"]


@pytest.mark.parametrize(
    "error",
    [
        KeyError("key"),
        Wordy(7),
        OSError(2, "gone", "file"),
        ValueError('two\n  File "elsewhere.py", line 1, in spoof\nlines'),
        ValueError(),
        SyntaxError("bad"),
        UnicodeDecodeError("utf-8", b"\xff", 0, 1, "why"),
        ExceptionGroup("several", [ValueError("one")]),
    ],
    ids=lambda error: type(error).__name__,
)
def test_a_rebuilt_exception_reads_as_the_original(error):
    with pytest.raises(type(error)):
        raise error
    kind, text = type(error), "".join(traceback.format_exception(error))
    rebuilt = tracebacks.rebuild(kind, kind.__name__, str(error), text)
    assert (type(rebuilt).__name__, str(rebuilt)) == (kind.__name__, str(error))
    assert traceback.extract_tb(rebuilt.__traceback__) == traceback.extract_tb(error.__traceback__)
    assert getattr(rebuilt, "message", None) in (None, "several")
    assert str(error) in "".join(traceback.format_exception(rebuilt))


def test_a_child_that_failed_before_a_long_gather_began_is_not_logged(attune, logged, broken):
    slow = workflow(name="slow")(lambda: sleep(3600))

    @workflow
    def patient():
        handles = broken.start(), slow.start()
        sleep(1)
        gather(*handles, return_exceptions=True)

    patient.call()
    assert logged() == []


@pytest.mark.parametrize("is_async", [False, True], ids=["def", "async"])
def test_a_child_that_fails_during_an_actions_long_gather_is_not_logged(
    attune, logged, broken, is_async
):
    slow = workflow(name="slow")(lambda: sleep(3600))

    def patient():
        gather(broken.start(), slow.start(), return_exceptions=True)

    async def apatient():
        await agather(await broken.astart(), await slow.astart(), return_exceptions=True)

    action(apatient if is_async else patient).call()
    assert logged() == []
