"""Serve a WSGI application on loopback, in the background."""

import os
import socket
from collections.abc import Iterator
from contextlib import contextmanager
from threading import Thread
from typing import Any

from werkzeug.serving import WSGIRequestHandler, make_server

from keyrelay.basics.errors import InvalidInput

HOST = "127.0.0.1"


class _Quiet(WSGIRequestHandler):
    disable_nagle_algorithm = True

    def log(self, *args: Any) -> None:
        pass


@contextmanager
def serve(app: Any, *, port: int = 0) -> Iterator[str]:
    """Serve an application in a thread, and yield its URL. Port 0 picks a free port."""
    try:
        listener = socket.create_server((HOST, port), backlog=256)
    except OSError as error:
        reason = os.strerror(error.errno or 0).lower()
        raise InvalidInput(f"cannot listen on port {port}: {reason}") from None
    with listener:
        port = listener.getsockname()[1]
        server = make_server(HOST, port, app, True, request_handler=_Quiet, fd=listener.fileno())
        Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        try:
            yield f"http://{HOST}:{port}"
        finally:
            server.shutdown()
            server.server_close()
