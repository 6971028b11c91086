"""A proxy on loopback, in front of a server of the test's own, that can mistreat what is sent."""

import socket
import threading
from contextlib import suppress


class Link:
    """One client's connection."""

    def __init__(self, client, server):
        self._client, self._server = client, server

    def deliver(self, data):
        with suppress(OSError):
            self._server.sendall(data)

    def drop_client(self):
        """The server notices nothing, until the proxy has done with the data in hand."""
        with suppress(OSError):
            self._client.shutdown(socket.SHUT_RDWR)

    def run(self, handle):
        with self._client, self._server:
            answering = threading.Thread(target=self._answer, daemon=True)
            answering.start()
            with suppress(OSError):
                while data := self._client.recv(1 << 16):
                    handle(self, data)
            with suppress(OSError):
                self._server.shutdown(socket.SHUT_WR)
            answering.join()

    def _answer(self):
        with suppress(OSError):
            while data := self._server.recv(1 << 16):
                with suppress(OSError):
                    self._client.sendall(data)
        self.drop_client()


class Proxy:
    """`handle(link, data)` gets whatever a client sends, on a thread for that client."""

    def __init__(self, server, handle=Link.deliver):
        self.handle = handle
        self._target = ("127.0.0.1", server.port)
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.port = self._listener.getsockname()[1]
        self.url = server.url.replace(f":{server.port}/", f":{self.port}/")

    def __enter__(self):
        threading.Thread(target=self._accept, daemon=True).start()
        return self

    def __exit__(self, *exception):
        with self._listener, suppress(OSError):
            self._listener.shutdown(socket.SHUT_RDWR)

    def _accept(self):
        with suppress(OSError):
            while True:
                client, _ = self._listener.accept()
                threading.Thread(target=self._serve, args=[client], daemon=True).start()

    def _serve(self, client):
        with client, suppress(OSError), socket.create_connection(self._target) as server:
            for end in (client, server):
                end.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            Link(client, server).run(lambda link, data: self.handle(link, data))
