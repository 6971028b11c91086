"""The bundled site in threads of the test's process. It can stop, and start on the same port."""

import threading
from contextlib import ExitStack

from django.core.handlers.wsgi import WSGIHandler
from django.core.servers.basehttp import ThreadedWSGIServer
from django.test.testcases import QuietWSGIRequestHandler
from servestatic import ServeStatic

from attune_web.cli.server import Site
from attune_web.site.static import with_static_files
from tests.support.ports import reserved_port


class _Server:
    def __enter__(self):
        with ExitStack() as stack:
            self._port = stack.enter_context(reserved_port())
            self.start()
            stack.callback(self.stop)
            self._held = stack.pop_all()
        return self

    def __exit__(self, *exception):
        self._held.close()

    def start(self):
        self._running = ExitStack()
        self.url = self._serve(self._port, self._running)

    def stop(self):
        self._running.close()


class AsgiServer(_Server):
    def _serve(self, port, stack):
        site = Site("127.0.0.1", port, bundled=False)
        stack.enter_context(site.serving())
        return site.url


class WsgiServer(_Server):
    def _serve(self, port, stack):
        server = ThreadedWSGIServer(("127.0.0.1", port), QuietWSGIRequestHandler)
        server.set_app(with_static_files(ServeStatic, WSGIHandler()))
        threading.Thread(target=server.serve_forever, args=[0.05], daemon=True).start()
        stack.callback(server.server_close)
        stack.callback(server.shutdown)
        return f"http://127.0.0.1:{server.server_port}"
