"""How long a change takes to reach those who watch a tree, from a server in another process.

One viewer is Chromium. The others are threads that listen as the page's script does. Each is a
user of their own.
"""

import http.client
import json
import socket
import statistics
import subprocess
import sys
import threading
import time
from contextlib import contextmanager, suppress

from django.conf import settings
from django.test import Client

from attune_web.auth import accounts
from executions.models import Execution
from tests.support import chromium, processes
from tests.support.waiting import eventually
from workflows.engine import operations

PROBE = "a probe"
WATCH = f"""
    window.seen = [];
    document.addEventListener("attune:swapped", () => requestAnimationFrame(() => {{
        const shown = document.getElementById("tree").textContent.includes("{PROBE}");
        if (shown !== (seen.length % 2 === 1)) seen.push(Date.now());
    }}));
"""


class Viewer(threading.Thread):
    def __init__(self, port, path, number, views):
        super().__init__(daemon=True)
        self.port, self.path, client = port, path, Client()
        client.force_login(accounts.ensure(f"viewer{number}", operator=True))
        self.headers = {
            "Cookie": client.cookies[settings.SESSION_COOKIE_NAME].OutputString([]),
            "Accept": "text/event-stream",
            "Attune-Digests": "none",
            "Attune-View": json.dumps({"keep": [str(number % views)]}),
        }
        #: When the probe appeared, went, appeared again and so on.
        self.seen = []

    def run(self):
        connection = http.client.HTTPConnection("127.0.0.1", self.port)
        with suppress(OSError, http.client.HTTPException):  # the server has stopped
            while True:
                connection.request("GET", self.path, headers=self.headers)
                for line in connection.getresponse():
                    if line.startswith(b"data:") and "etag" in (event := json.loads(line[5:])):
                        self.receive(**event)

    def receive(self, etag, digests, html):
        self.headers |= {"Attune-Mark": etag, "Attune-Digests": digests}
        if 'id="tree"' in html and (PROBE in html) != (len(self.seen) % 2 == 1):
            self.seen.append(time.time())


def delays(root_id, user, count, changes, views):
    """The median and the 95th percentile in milliseconds, of pausing and resuming one child.

    The viewers have arranged the page in `views` different ways, of which Chromium's is one.
    """
    child = Execution.objects.filter(root=root_id, wait_reason="until").first()
    path = f"/executions/{root_id}/?at={child.id}"
    with serving() as port, chromium.launched() as browser:
        url, context = f"http://127.0.0.1:{port}", browser.new_context()
        chromium.sign_in(context, user, url)
        page = context.new_page()
        page.goto(url + path)
        page.evaluate(WATCH)
        viewers = [Viewer(port, path, number, views - 1) for number in range(count - 1)]
        for viewer in viewers:
            viewer.start()
        eventually(lambda: all("Attune-Mark" in viewer.headers for viewer in viewers))
        made = []
        for number in range(changes):
            time.sleep(0.7)
            operations.resume(child.id) if number % 2 else operations.pause(child.id, reason=PROBE)
            made.append(time.time())
            time.sleep(0.5)  # so that looking does not slow what is measured
            eventually(lambda: all(len(viewer.seen) == len(made) for viewer in viewers))
            eventually(lambda: page.evaluate("seen.length") >= len(made))
        on_screen = [moment / 1000 for moment in page.evaluate("seen")]
    return {
        f"each of {count - 1} viewers has it": _spread(made, [one.seen for one in viewers]),
        "it is on Chromium's screen": _spread(made, [on_screen]),
    }


@contextmanager
def serving():
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    command = [sys.executable, "-m", "django", "attune", "serve", "--no-worker", f"--port={port}"]
    server = subprocess.Popen(command, env=processes.environment(), stdout=subprocess.DEVNULL)
    try:
        eventually(lambda: _answers(port))
        yield port
    finally:
        server.terminate()
        server.wait()


def _answers(port):
    with suppress(OSError), socket.create_connection(("127.0.0.1", port)):
        return True


def _spread(made, watchers):
    taken = [1000 * (at - then) for seen in watchers for then, at in zip(made, seen, strict=True)]
    return statistics.median(taken), statistics.quantiles(taken, n=20, method="inclusive")[-1]
