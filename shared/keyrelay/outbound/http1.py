"""One request and its one answer on a connection, framed by h11 as RFC 9112 says.

`http.client` cannot do this safely. It takes a 102 or a 103 for the answer, loses the headers
after a malformed one, and hides the bytes that follow a body.
"""

import re
import ssl
import time
from dataclasses import dataclass
from typing import Any
from urllib.parse import urlsplit

import h11
import requests

from keyrelay.outbound import guard
from keyrelay.outbound.connection import Connection
from keyrelay.outbound.exchange import MAX_REPLY_BYTES
from keyrelay.outbound.head import Head

MAX_HEAD_BYTES = 256 * 1024
TRANSPORT_ERRORS = OSError, h11.RemoteProtocolError
CLOSED = ConnectionError, ssl.SSLEOFError, ssl.SSLZeroReturnError

_SECONDS_FOR_AN_UNNEEDED_BODY = 1
_END_OF_HEAD = re.compile(rb"\n\r?\n")
_LAST_CHUNK = re.compile(rb"(\r\n)?0+[ \t]*(;.*)?\r\n")


@dataclass(frozen=True, slots=True)
class Body:
    data: bytes
    """As it was sent, so it may be compressed. Reading stops once it is over the limit."""
    error: Exception | None = None
    """What ended it before its framing did."""
    may_be_cut: bool = False
    """Its framing does not prove that this is all of it."""
    surplus: bytes = b""
    """What had arrived behind it."""


class Http1:
    def __init__(self, connection: Connection, deadline: float) -> None:
        self._connection, self._deadline = connection, deadline
        self._h11 = h11.Connection(h11.CLIENT, max_incomplete_event_size=MAX_HEAD_BYTES)
        self._unread = b""
        self._is_regular = True

    @property
    def can_carry_another(self) -> bool:
        """True after one whole, well-framed answer with nothing behind it."""
        return self._is_regular and self._h11.our_state is self._h11.their_state is h11.DONE

    def send(self, request: requests.PreparedRequest, body: bytes) -> None:
        url = urlsplit(request.url or "")
        host = url.netloc.removesuffix(f":{guard.DEFAULT_PORTS[url.scheme]}").rstrip(".")
        headers: list[Any] = [("Host", host), *request.headers.items()]
        headers.append(("Content-Length", str(len(body))))
        start = h11.Request(method=request.method or "", target=request.path_url, headers=headers)
        events = start, h11.Data(data=body), h11.EndOfMessage()
        data = b"".join(self._h11.send(event) or b"" for event in events)
        try:
            self._connection.send(data, self._deadline)
        except CLOSED:
            # A server may answer and close before it has read everything (section 9.5).
            self._is_regular = False

    def read_head(self) -> Head:
        """The head of the final answer. Interim ones, such as 102 Processing, are read past."""
        while (head := Head.parse(self._next_head())).status < 200:
            self._is_regular &= head.is_regular and head.status != 101
        self._is_regular &= head.is_regular and not head.is_contradictory
        return head

    def read_body(self, head: Head, *, is_needed: bool) -> Body:
        """A body that decides nothing is only for the log, and is not waited for long."""
        if not is_needed:
            self._deadline = min(self._deadline, time.monotonic() + _SECONDS_FOR_AN_UNNEEDED_BODY)
        self._h11.receive_data(head.strictly() + self._unread)
        data, since_data = bytearray(), self._unread
        try:
            while not isinstance(event := self._h11.next_event(), h11.EndOfMessage):
                if event is h11.NEED_DATA:
                    self._h11.receive_data(received := self._connection.receive(self._deadline))
                    since_data += received
                elif isinstance(event, h11.Data):
                    data += event.data
                    since_data = self._h11.trailing_data[0]
                if len(data) > MAX_REPLY_BYTES:
                    return Body(bytes(data))
        except TRANSPORT_ERRORS as error:
            # The last chunk completes a body, whatever is wrong with its trailers (section 8).
            if "chunked" in head.transfer_codings and _LAST_CHUNK.match(since_data):
                return Body(bytes(data))
            # A reset, or TLS without its closing alert, may or may not be the end (section 9.8).
            if not head.framing and isinstance(error, CLOSED):
                return Body(bytes(data), may_be_cut=True)
            return Body(bytes(data), error=error)
        return self._with_surplus(bytes(data))

    def _next_head(self) -> bytes:
        while not (end := _END_OF_HEAD.search(data := self._unread.lstrip(b"\r\n"))):
            if len(data) > MAX_HEAD_BYTES or not b"HTTP/".startswith(data[:5]):
                raise h11.RemoteProtocolError("the answer does not start with a head")
            if not (received := self._connection.receive(self._deadline)):
                raise ConnectionAbortedError
            self._unread = data + received
        self._unread = data[end.end() :]
        return data[: end.start()]

    def _with_surplus(self, data: bytes) -> Body:
        surplus = self._h11.trailing_data[0]
        if (waiting := self._connection.receive_waiting()) is None and not surplus:
            return Body(data)
        self._is_regular = False
        surplus = (surplus + (waiting or b"")).strip()
        # Unless another answer starts there, the stated length may have been too short.
        may_be_cut = bool(surplus) and not surplus.startswith(b"HTTP/1.")
        return Body(data, may_be_cut=may_be_cut, surplus=surplus)
