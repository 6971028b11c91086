"""Several real worker processes of one engine, on this process's database."""

import importlib
import json
import os
import secrets
import signal
import subprocess
import sys
import time
from contextlib import ExitStack, contextmanager, suppress

from django.conf import settings
from django.test import override_settings

from executions import notifier
from tests.support.processes import ROOT, environment
from tests.support.waiting import PATIENCE_SECONDS, eventually
from workflows.definitions import registry
from workflows.models import WorkerRecord

BROKERS = {
    "redis": os.environ.get("ATTUNE_TEST_REDIS_URL", "redis://127.0.0.1:6379/0"),
    "rabbitmq": os.environ.get("ATTUNE_TEST_RABBITMQ_URL", "amqp://guest:guest@127.0.0.1:5672//"),
}
ENGINES = ("embedded", *BROKERS)


@contextmanager
def defined(module):
    """A module's definitions, for no longer than this: other tests list what is registered."""
    before = set(registry.limits())
    sys.modules.pop(module, None)
    try:
        yield importlib.import_module(module)
    finally:
        for ref in registry.limits().keys() - before:
            registry.unregister(ref)


class Member:
    """A process, and those that it forks."""

    def __init__(self, arguments, env, log):
        self._arguments, self._env, self._log = arguments, env, log
        self.start()

    def start(self):
        self.started_at = time.monotonic()
        with open(self._log, "ab") as log:
            self.process = subprocess.Popen(
                [sys.executable, *self._arguments],
                env=self._env,
                cwd=ROOT,
                stdout=log,
                stderr=log,
                process_group=0,
            )

    @property
    def is_dead(self):
        return self.process.poll() is not None

    def signal(self, number):
        if not self.is_dead:
            os.killpg(self.process.pid, number)

    def freeze(self):
        """Returns once the process itself has stopped. Its forks are signalled with it."""
        if not self.is_dead:
            os.killpg(self.process.pid, signal.SIGSTOP)
            os.waitid(os.P_PID, self.process.pid, os.WSTOPPED | os.WEXITED | os.WNOWAIT)

    def kill(self):
        self.signal(signal.SIGKILL)
        self.process.wait()

    def terminate(self):
        self.process.terminate()
        return self.process.wait(PATIENCE_SECONDS)


class Fleet:
    """Embedded workers. They serve the default queue and `side_queue`."""

    engine = "embedded"

    def __init__(self, modules, folder, workers=2, slots=2, **attune):
        self.prefix = f"attune-test-{secrets.token_hex(6)}"
        self.side_queue = f"{self.prefix}.side"
        self.workers, self.members = [], []
        self._modules, self._log = list(modules), folder / "fleet.log"
        self._log.touch()
        self._count, self._slots = workers, slots
        self._attune = {"LEASE_SECONDS": 2, "CONCURRENCY": slots, **attune}
        self._variables = {}
        self._stack = ExitStack()

    def __enter__(self):
        with self._stack:
            self._start()
            eventually(lambda: self._is_ready() or any(one.is_dead for one in self.members), 60)
            assert not any(one.is_dead for one in self.members), self.log
            self._stack = self._stack.pop_all()
        return self

    def __exit__(self, *exception):
        self._stack.close()

    @property
    def log(self):
        return self._log.read_text()

    def _start(self):
        command = self._command("worker", "--queue=default", f"--queue={self.side_queue}")
        self.workers += [self._add(*command) for _ in range(self._count)]

    def _command(self, *arguments):
        return ["-m", "django", "attune", *arguments, *(f"--load={one}" for one in self._modules)]

    def _is_ready(self):
        listed = WorkerRecord.objects.alive().filter(engine=self.engine)
        return sum(one.concurrency for one in listed) >= self._count * self._slots

    @property
    def environment(self):
        return environment(**self._attune) | self._variables

    def _add(self, *arguments):
        member = Member(arguments, self.environment, self._log)
        self._stack.callback(member.kill)
        self.members.append(member)
        return member


class CeleryFleet(Fleet):
    """Prefork workers and the upkeep process. Meanwhile this process too sends what it starts."""

    engine = "celery"

    def __init__(self, url, modules, folder, *, pool="prefork", upkeep=True, **options):
        ours = {"CELERY_APP": "tests.support.celery_app.app", "CELERY_RESEND_SECONDS": 1}
        super().__init__(modules, folder, **ours | options)
        self._url, self._pool, self._has_upkeep = url, pool, upkeep

    def _start(self):
        from tests.support import celery_app
        from workflows.celery import publisher

        given = {"url": self._url, "prefix": self.prefix, "modules": self._modules}
        self.app = celery_app.app = celery_app.make(**given)
        self._stack.callback(self._clean_up)
        self._stack.enter_context(override_settings(ATTUNE=settings.ATTUNE | self._attune))
        self._stack.callback(publisher.close)
        self._stack.enter_context(notifier.listening(notifier.Topic.READY, publisher.post))

        self._variables["ATTUNE_TEST_BROKER"] = json.dumps(given)
        worker = (
            f"-m celery -A tests.support.celery_app --quiet worker --pool {self._pool} "
            f"--concurrency {self._slots} --queues {self.prefix},{self.side_queue} "
            "--without-gossip --without-mingle --without-heartbeat"
        )
        self.workers += [self._add(*worker.split()) for _ in range(self._count)]
        if self._has_upkeep:
            self.upkeep = self._add(*self._command("upkeep"))

    def _is_ready(self):
        upkeep = WorkerRecord.objects.alive().filter(engine="upkeep")
        return super()._is_ready() and (upkeep.exists() or not self._has_upkeep)

    def purge(self):
        """Throw away what its own default queue holds, and say how much that was."""
        with self.app.connection_for_write() as connection:
            return self.app.amqp.queues[self.prefix](connection.default_channel).purge()

    def _clean_up(self):
        with (
            self.app.connection_for_write() as connection,
            suppress(*connection.connection_errors),
        ):
            connection.connect()
            channel = connection.default_channel
            if connection.transport.driver_type == "redis":
                import redis

                with redis.Redis.from_url(self._url) as client:
                    for key in client.scan_iter(f"{self.prefix}:*"):
                        client.delete(key)
            else:
                for name in (self.prefix, self.side_queue):
                    channel.queue_delete(name)
                    channel.exchange_delete(name)
        self.app.close()


def fleet_of(engine, modules, folder, **options):
    if engine == "embedded":
        return Fleet(modules, folder, **options)
    return CeleryFleet(BROKERS[engine], modules, folder, **options)
