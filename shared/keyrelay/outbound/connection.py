"""A socket to a permitted address, on which every step ends by the call's deadline."""

import socket
import ssl
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from typing import Any, Self
from urllib.parse import urlsplit

from keyrelay.outbound import guard
from keyrelay.outbound.exchange import CallFailed, Cause
from keyrelay.outbound.tls import Tls

_BLOCK_BYTES = 64 * 1024
_MOST_TIME_SHARES = 3

# getaddrinfo has no time-out, so it runs where we can stop waiting for it.
_RESOLVER = ThreadPoolExecutor(32, thread_name_prefix="resolver")


class Connection:
    """A connection that carries one call at a time. Deadlines are on the monotonic clock."""

    def __init__(self, sock: socket.socket) -> None:
        self._socket = sock
        self.calls = 0
        """How many calls have gone out on this connection, the present one included."""
        self.has_answered = False
        """True once any part of an answer to the present call has arrived."""

    @classmethod
    def open(cls, url: str, tls: Tls, *, deadline: float, allow_private: bool) -> Self:
        """Connect to the very address that was checked, so that a second lookup cannot differ."""
        parts = urlsplit(url)
        host, port = parts.hostname or "", parts.port or guard.DEFAULT_PORTS[parts.scheme]
        addresses = _resolve(host, port, deadline)
        permitted = [
            address for address in addresses if allow_private or guard.is_public(_ip_of(address))
        ]
        if not permitted:
            raise CallFailed(Cause.ADDRESS_FORBIDDEN, guard.not_public(host))
        if parts.scheme == "http":
            return cls(_connect_to_any(permitted, deadline))
        context = tls.context()
        with _connect_to_any(permitted, deadline) as sock:  # Wrapping takes the socket over.
            sock.settimeout(_seconds_until(deadline))
            name = host.rstrip(".")
            return cls(context.wrap_socket(sock, server_hostname=name, suppress_ragged_eofs=False))

    def send(self, request: bytes, deadline: float) -> None:
        self.calls += 1
        self.has_answered = False
        unsent = memoryview(request)
        while unsent:
            self._socket.settimeout(_seconds_until(deadline))
            unsent = unsent[self._socket.send(unsent) :]

    def receive(self, deadline: float) -> bytes:
        """Return the next bytes, or b"" once the server has closed the connection in good order."""
        self._socket.settimeout(_seconds_until(deadline))
        data = self._socket.recv(_BLOCK_BYTES)
        if data:
            self.has_answered = True
        return data

    def receive_waiting(self) -> bytes | None:
        """Return without waiting: any bytes that have arrived, b"" if closed, or None if quiet."""
        self._socket.setblocking(False)
        try:
            return self._socket.recv(_BLOCK_BYTES)
        except (BlockingIOError, ssl.SSLWantReadError):
            return None
        except OSError:
            return b""

    def close(self) -> None:
        self._socket.close()


def _seconds_until(deadline: float) -> float:
    if (seconds := deadline - time.monotonic()) <= 0:
        raise TimeoutError
    return seconds


def _resolve(host: str, port: int, deadline: float) -> list[Any]:
    lookup = _RESOLVER.submit(socket.getaddrinfo, host, port, type=socket.SOCK_STREAM)
    try:
        return lookup.result(deadline - time.monotonic())
    except (OSError, UnicodeError):
        lookup.cancel()
        raise CallFailed(Cause.DNS_FAILED, f"could not resolve {host}") from None


def _ip_of(address: Any) -> str:
    """Return the IP address in one result of `getaddrinfo`."""
    *_, endpoint = address
    return str(endpoint[0])


def _connect_to_any(addresses: list[Any], deadline: float) -> socket.socket:
    """Connect to the first address that answers.

    Each address but the last gets only a share of the time left, so that the next has some too.
    """
    for index, address in enumerate(addresses[:-1]):
        with suppress(OSError):
            shares = min(len(addresses) - index, _MOST_TIME_SHARES)
            return _connect(address, _seconds_until(deadline) / shares)
    return _connect(addresses[-1], _seconds_until(deadline))


def _connect(address: Any, seconds: float) -> socket.socket:
    family, kind, protocol, _, endpoint = address
    sock = socket.socket(family, kind, protocol)
    try:
        sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        sock.settimeout(seconds)
        sock.connect(endpoint)
    except OSError:
        sock.close()
        raise
    return sock
