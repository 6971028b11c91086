"""Servers that a test has to itself, and so may stop: PostgreSQL, PgBouncer and Redis."""

import glob
import os
import pwd
import shutil
import signal
import socket
import subprocess
import tempfile
from contextlib import ExitStack, suppress
from pathlib import Path

import psycopg

from tests.support.ports import reserved_port
from tests.support.waiting import PATIENCE_SECONDS, eventually


def find_program(name):
    """Packages put servers outside the PATH."""
    folders = [os.environ.get("PATH", ""), "/usr/sbin"]
    if pg_config := shutil.which("pg_config"):
        folders.append(subprocess.check_output([pg_config, "--bindir"], text=True).strip())
    folders += sorted(glob.glob("/usr/lib/postgresql/*/bin"), reverse=True)
    return shutil.which(name, path=os.pathsep.join(folders))


class Server:
    """It listens on loopback, and keeps its files in a folder that goes when it is closed."""

    program = None
    stop_signal = signal.SIGTERM

    def __init__(self):
        self._held = ExitStack()
        self.port = self._held.enter_context(reserved_port())
        self.folder = Path(tempfile.mkdtemp(prefix=f"attune-{self.program}-"))
        self.process = None
        self._as_user = {}
        if os.geteuid() == 0:  # PostgreSQL and PgBouncer refuse to run as root
            nobody = pwd.getpwnam("nobody")
            os.chown(self.folder, nobody.pw_uid, nobody.pw_gid)
            self._as_user = {"user": nobody.pw_uid, "group": nobody.pw_gid, "extra_groups": []}

    def __enter__(self):
        try:
            self.prepare()
            self.start()
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *exception):
        self.stop()
        self._held.close()
        shutil.rmtree(self.folder)

    @property
    def log(self):
        return (self.folder / "log").read_text()

    def prepare(self):
        pass

    def start(self):
        self.process = self.launch(self.program, *self.arguments())
        eventually(lambda: self.process.poll() is not None or self.answers())
        assert self.process.poll() is None, self.log

    def stop(self, how=None):
        if self.process and self.process.poll() is None:
            self.process.send_signal(how or self.stop_signal)
            self.process.wait(PATIENCE_SECONDS)

    def launch(self, program, *arguments):
        path = find_program(program)
        assert path, f"{program} is not installed"
        with open(self.folder / "log", "ab") as log:
            return subprocess.Popen(
                [path, *map(str, arguments)],
                cwd=self.folder,
                stdout=log,
                stderr=log,
                **self._as_user,
            )


class _SpeaksPostgreSQL(Server):
    @property
    def url(self):
        return f"postgres://postgres@127.0.0.1:{self.port}/postgres"

    def answers(self):
        with suppress(psycopg.OperationalError):
            return self.ask("SELECT 1")

    def ask(self, query):
        with psycopg.connect(self.url, autocommit=True) as connection:
            cursor = connection.execute(query)
            return cursor.fetchone()[0] if cursor.description else None


class Cluster(_SpeaksPostgreSQL):
    program = "postgres"
    stop_signal = signal.SIGINT

    def prepare(self):
        options = ["--username=postgres", "--auth=trust", "--encoding=UTF8", "--no-locale"]
        assert self.launch("initdb", "--no-sync", *options, "data").wait() == 0, self.log

    def arguments(self):
        return ["-D", "data", "-h", "127.0.0.1", "-p", self.port, "-k", ""]

    def crash(self):
        """Stop with no checkpoint, so that the next start recovers from the log."""
        self.stop(signal.SIGQUIT)


class Pooler(_SpeaksPostgreSQL):
    """In transaction mode, with fewer server connections than a worker has threads."""

    program = "pgbouncer"

    def __init__(self, cluster):
        super().__init__()
        self._cluster = cluster

    def prepare(self):
        (self.folder / "pgbouncer.ini").write_text(
            f"[databases]\npostgres = host=127.0.0.1 port={self._cluster.port} user=postgres\n"
            f"[pgbouncer]\nlisten_addr = 127.0.0.1\nlisten_port = {self.port}\n"
            "unix_socket_dir =\nauth_type = any\npool_mode = transaction\n"
            "default_pool_size = 4\nserver_round_robin = 1\n"
        )

    def arguments(self):
        return ["pgbouncer.ini"]

    def __exit__(self, *exception):
        self.stop(signal.SIGKILL)  # which signal waits for clients differs between versions
        super().__exit__(*exception)


class Redis(Server):
    program = "redis-server"

    @property
    def url(self):
        return f"redis://127.0.0.1:{self.port}/0"

    def arguments(self):
        return ["--bind", "127.0.0.1", "--port", self.port, "--save", ""]

    def answers(self):
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", self.port)) == 0
