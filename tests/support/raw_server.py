"""A server on loopback that writes whatever bytes a test gives it, and keeps its connections."""

import re
import socket
import ssl
import struct
import time
from contextlib import suppress
from threading import Event, Thread

import trustme

from keyrelay.outbound.exchange import Call
from keyrelay.outbound.sender import Sender
from keyrelay.outbound.tls import Tls


def close(sock):
    """In good order, so with TLS's closing alert."""
    if isinstance(sock, ssl.SSLSocket):
        sock.setblocking(False)
        with suppress(OSError):
            sock.unwrap()
    sock.close()


def reset(sock):
    """As a crash or a firewall ends it. Under TLS, the missing alert is enough."""
    if not isinstance(sock, ssl.SSLSocket):
        sock.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
    sock.close()


def pause(sock):
    time.sleep(0.003)


class RawServer:
    """`answer` takes a request's body, and gives steps: bytes to send, or a function to call."""

    def __init__(self, scheme="http"):
        self.answer = lambda body: []
        self.requests = []
        """The number of each request's connection, and its body."""
        self.finished = Event()
        """Set once the steps for the latest request have run."""
        self.ca, self.context = trustme.CA(), ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
        self.ca.issue_cert("127.0.0.1").configure_cert(self.context)
        self.tls = Tls(self.ca.cert_pem.bytes().decode())
        self._listener = socket.create_server(("127.0.0.1", 0))
        self._sockets = []
        self._sender = Sender(allow_private=True)
        self.url = f"{scheme}://127.0.0.1:{self._listener.getsockname()[1]}"

    def __enter__(self):
        Thread(target=self._accept, daemon=True).start()
        return self

    def __exit__(self, *error):
        for sock in self._listener, *self._sockets:
            with suppress(OSError):
                socket.socket.shutdown(sock, socket.SHUT_RDWR)
        self._listener.close()

    def post(self, body="", *, seconds=20, needs_body=True):
        call = Call(self.url, {}, body, needs_body)
        return self._sender.post(call, tls=self.tls, deadline=time.monotonic() + seconds)

    def _accept(self):
        with suppress(OSError):
            while True:
                Thread(target=self._serve, args=self._listener.accept()[:1], daemon=True).start()

    def _serve(self, sock):
        with suppress(OSError):
            sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            if self.url.startswith("https"):
                sock = self.context.wrap_socket(sock, server_side=True)
            self._sockets.append(sock)
            while (body := _read_request(sock)) is not None:
                self.requests.append((self._sockets.index(sock), body))
                finished = self.finished
                try:
                    for step in self.answer(body):
                        step(sock) if callable(step) else sock.sendall(step)
                finally:
                    finished.set()
        sock.close()


def _read_request(sock):
    data = b""
    while received := sock.recv(65536):
        head, blank, body = (data := data + received).partition(b"\r\n\r\n")
        if blank and len(body) >= int(re.search(rb"(?i)content-length: (\d+)", head)[1]):
            return body.decode()
    return None
