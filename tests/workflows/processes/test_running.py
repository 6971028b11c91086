import asyncio
import os
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest
from asgiref.sync import async_to_sync
from pydantic import SecretStr

from tests.support import kinds
from tests.support.pids import Family
from tests.support.runs import events, failure, reaches, status
from workflows import (
    LimitExceeded,
    StepTimeout,
    Worker,
    action,
    arun_process,
    run_process,
    start,
    step,
    workflow,
)

both = pytest.mark.parametrize(
    "run", [run_process, async_to_sync(arun_process)], ids=["def", "async"]
)
def_and_async = pytest.mark.parametrize("is_async", [False, True], ids=["def", "async"])


def sh(script):
    return ["sh", "-c", script]


def running(family, is_async):
    async def awork():
        await arun_process(family.argv, grace=0.1)

    def work():
        run_process(family.argv, grace=0.1)

    return awork if is_async else work


@both
@pytest.mark.parametrize(
    "argv, options",
    [
        (sh("cat; echo oops >&2; exit 3"), {"input": b"\x00\xff" * 500_000}),
        (["cat"], {"input": "naïve\r\nlines\r", "encoding": "utf-8"}),
        (["true"], {"input": b"unread" * 500_000}),
        (["echo", "$HOME; `id`", "*"], {"text": True}),
        (sh("pwd; echo $A"), {"cwd": "/", "env": {"A": "b"}}),
        ("echo one | cat", {"shell": True}),
        (sh("kill -KILL $$"), {}),
    ],
    ids=["large", "text", "unread", "no shell", "place", "shell", "signal"],
)
def test_the_outcome_is_that_of_subprocess_run(run, argv, options):
    expected = subprocess.run(argv, capture_output=True, **options)
    assert vars(run(argv, **options)) == vars(expected)
    assert vars(run(argv, capture_output=True, **options)) == vars(expected)


@both
def test_streams_can_be_sent_elsewhere(run, tmp_path):
    with open(tmp_path / "out", "wb") as file:
        done = run(sh("cat; echo a; echo b >&2"), stdout=file, stderr=subprocess.STDOUT)
    assert (done.stdout, done.stderr, (tmp_path / "out").read_text()) == (None, None, "a\nb\n")


@both
def test_errors_are_those_of_subprocess_run_and_leave_nothing_open(run, tmp_path):
    before = len(os.listdir("/dev/fd"))
    with pytest.raises(subprocess.CalledProcessError) as raised:
        run(sh("echo why >&2; exit 2"), check=True, text=True)
    assert (raised.value.returncode, raised.value.stderr) == (2, "why\n")
    with pytest.raises(FileNotFoundError, match="no-such-program"):
        run(["no-such-program"])
    family = Family(tmp_path, stubborn=True)
    with pytest.raises(subprocess.TimeoutExpired):
        run(family.argv, timeout=0.3, grace=0.05)
    family.gone()
    assert len(os.listdir("/dev/fd")) <= before


@pytest.mark.parametrize(
    "options, problem",
    [
        ({"start_new_session": True}, "no option 'start_new_session'"),
        ({"input": "text"}, "text=True"),
        ({"input": b"", "stdin": subprocess.DEVNULL}, "may not both"),
        ({"timeout": "5"}, "timeout must be"),
    ],
)
def test_a_bad_option_is_named(options, problem):
    with pytest.raises((TypeError, ValueError), match=problem):
        run_process(["true"], **options)


def test_sigterm_comes_first_and_leaves_time_to_clean_up():
    script = "trap 'sleep 0.1; echo tidied; exit' TERM; sleep 100 & wait"
    with pytest.raises(subprocess.TimeoutExpired) as raised:
        run_process(sh(script), timeout=0.3, grace=30)
    assert raised.value.output == b"tidied\n"


@both
def test_output_is_bounded(run):
    with pytest.raises(LimitExceeded, match="more than 1,000 bytes"):
        run(["yes"], max_output=1000)
    done = run(sh("seq 100000 >&2"), max_output=13, text=True)
    assert done.stderr == "99999\n100000\n"


@pytest.mark.parametrize("redirect", ["", "exec >/dev/null 2>&1; "], ids=["piped", "silent"])
def test_what_a_command_leaves_in_the_background_is_ended(tmp_path, redirect):
    family = Family(tmp_path)
    assert run_process(sh(redirect + family.script.removesuffix("; wait"))).returncode == 0
    family.gone()


def test_stderr_goes_to_the_steps_log_with_secrets_masked(either_worker):
    @step
    def work(key):
        text = f"one\r\n\nkey: {key.get_secret_value()}\nlast"
        run_process(sh("cat >&2"), input=text, text=True)

    @workflow
    def flow(key: SecretStr):
        work(key)

    handle = flow.start("first-half\nsecond-half")
    handle.result()
    lines = [(line.step_id, line.message) for line in events(handle, "log")]
    assert lines == [(1, text) for text in ("one", "key: **********", "**********", "last")]


@def_and_async
@pytest.mark.parametrize("kind", kinds.KINDS)
def test_a_cancel_ends_the_whole_group(worker, tmp_path, kind, is_async):
    family = Family(tmp_path, stubborn=True)
    handle = start(kinds.define(kind, running(family, is_async), tmp_path))
    family.started()
    assert len(family.living) == 2
    handle.cancel(force=True)
    family.gone()
    assert (status(handle), events(handle, "attempt")) == ("cancelled", [])


@def_and_async
def test_each_attempt_that_times_out_takes_its_process_with_it(either_worker, tmp_path, is_async):
    family = Family(tmp_path)
    work = step(timeout=0.3, retries=1, retry_delay=0)(running(family, is_async))
    assert isinstance(failure(workflow(lambda: work.call()).start()).error, StepTimeout)
    family.gone(count=2)


@def_and_async
def test_an_actions_timeout_ends_its_process(either_worker, tmp_path, is_async):
    family = Family(tmp_path)
    assert failure(action(timeout=0.3)(running(family, is_async)).start()).status == "timeout"
    family.gone()


@def_and_async
def test_a_shutdown_ends_the_process_and_hands_its_run_back(
    transactional_db, configure, tmp_path, is_async
):
    configure(SHUTDOWN_SECONDS=0)
    family = Family(tmp_path)
    handle = action(running(family, is_async)).start()
    with Worker():
        family.started()
    family.gone()
    assert reaches(handle, "requested").attempt == 1


def test_a_cancel_reaches_a_process_of_a_steps_thread(worker, tmp_path):
    family = Family(tmp_path)

    @step
    def work():
        with ThreadPoolExecutor(2) as pool:
            list(pool.map(run_process, [family.argv] * 2))

    handle = workflow(lambda: work()).start()
    family.started(count=2)
    handle.cancel()
    family.gone(count=2)


def test_asyncios_timeout_ends_the_process(tmp_path):
    family = Family(tmp_path)
    with pytest.raises(TimeoutError):
        asyncio.run(asyncio.wait_for(arun_process(family.argv), 0.3))
    family.gone()


def test_a_fork_does_not_keep_the_process_alive_after_a_kill(tmp_path):
    family = Family(tmp_path)
    program = f"""
import django, os, sys, threading
django.setup()
from workflows import run_process
threading.Thread(target=run_process, args=[{family.argv!r}]).start()
sys.stdin.readline()
if os.fork():
    os.kill(os.getpid(), 9)
sys.stdin.read()
os._exit(0)
"""
    with subprocess.Popen([sys.executable, "-c", program], stdin=subprocess.PIPE) as parent:
        family.started()
        parent.stdin.write(b"\n")
        parent.stdin.flush()
        assert parent.wait() == -signal.SIGKILL
        family.gone()


def test_it_is_refused_where_it_would_be_replayed_or_block(attune):
    @action
    async def blocking():
        run_process(["true"])

    assert "belongs in a step" in str(failure(workflow(lambda: run_process(["true"])).start()))
    assert "await arun_process" in str(failure(blocking.start()))
