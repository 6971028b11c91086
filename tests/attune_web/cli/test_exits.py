import os

from tests.support.commands import Shell
from tests.support.waiting import eventually

FLOWS = """
    import multiprocessing, sys, time
    from concurrent.futures import ProcessPoolExecutor

    from workflows import action

    def hang(path):
        with open(path, "w"):
            print("hanging", file=sys.stderr, flush=True)
            time.sleep(600)

    @action(name="forks")
    def forks(path: str):
        with ProcessPoolExecutor(1, multiprocessing.get_context("fork")) as pool:
            pool.submit(hang, path).result()
"""


def has_no_writer(pipe):
    try:
        return os.read(pipe, 1) == b""
    except BlockingIOError:
        return False


def test_a_stopped_command_ends_the_processes_of_a_step_that_it_left_behind(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    pipe = os.open(tmp_path / "pipe", os.O_RDONLY | os.O_NONBLOCK)
    with Shell(tmp_path, ATTUNE_HOME=str(tmp_path), ATTUNE_SHUTDOWN_SECONDS="0") as shell:
        shell.write("flows.py", FLOWS)
        command = shell("run", "forks", "--load", "flows.py", "--params", '{"path": "pipe"}')
        command.says("hanging")
        assert not has_no_writer(pipe)
        command.stop()
        assert eventually(lambda: has_no_writer(pipe), 5)
    os.close(pipe)
