"""Connections are used again, by their owner alone, and a stale one costs nothing."""

import socket
import ssl
import time

import pytest
import time_machine
import trustme

from keyrelay.outbound import idle
from keyrelay.outbound.exchange import MAX_REPLY_BYTES, Call, CallFailed
from keyrelay.outbound.sender import Sender
from keyrelay.outbound.tls import Tls
from tests.support.partner import Answer, HangUp, Partner, Raw
from tests.support.processes import eventually


@pytest.fixture(params=["http", "https"])
def server(request):
    ca, context = trustme.CA(), ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    ca.issue_cert("127.0.0.1").configure_cert(context)
    sender, tls = Sender(allow_private=True), Tls(ca.cert_pem.bytes().decode())
    with Partner(context if request.param == "https" else None, keep_alive=True) as partner:

        def post(owner="acme", seconds=10, headers=None):
            call = Call(partner.url, headers or {}, "{}")
            return sender.post(call, tls=tls, deadline=time.monotonic() + seconds, owner=owner)

        partner.post = post
        yield partner


def connections(server):
    """For each call, the number of its connection."""
    seen = list(dict.fromkeys(call.connection for call in server.calls))
    return [seen.index(call.connection) for call in server.calls]


def test_an_owners_calls_share_a_connection_and_nothing_else(server):
    server.usually = Answer(headers={"Set-Cookie": "session=a"})
    server.post("acme", headers={"Authorization": "Bearer a"})
    for owner in ("other", "acme", "other"):
        server.post(owner)
    assert connections(server) == [0, 1, 0, 1]
    assert {(c.headers["Cookie"], c.headers["Authorization"]) for c in server.calls[1:]} == {
        (None, None)
    }


def test_one_that_the_server_has_closed_is_replaced_before_anything_is_sent(server):
    server.post()
    socket.socket.shutdown(server.calls[0].connection, socket.SHUT_RDWR)
    assert (server.post().was_resent, connections(server)) == (False, [0, 1])


def test_an_error_that_the_caller_is_handling_changes_nothing(server):
    server.script = [Answer(), HangUp()]
    server.post()
    try:
        raise LookupError
    except LookupError:
        assert server.post().was_resent


def test_one_that_closes_under_the_call_is_replaced_once(server):
    server.script = [Answer(), HangUp(), Answer(201), HangUp(), HangUp()]
    server.post()
    reply = server.post()
    assert (reply.status, reply.was_resent) == (201, True)
    with pytest.raises(CallFailed) as failed:
        server.post()
    assert (failed.value.failure.leaves_doubt, connections(server)) == (True, [0, 0, 1, 1, 2])


def test_one_is_not_kept_after_an_error_or_when_the_caller_says_close(server):
    server.script = [Answer(504)]
    for headers in None, {"Connection": "close"}, None, None:
        server.post(headers=headers)
    assert connections(server) == [0, 1, 2, 2]


@pytest.mark.parametrize(
    "start", [b"HTTP/1.1 200 OK\r\nContent-Length: 9\r\n\r\n{", b"HTTP/1.1 102 Processing\r\n\r\n"]
)
def test_a_call_is_not_sent_again_once_its_reply_has_begun(server, start):
    server.script = [Answer(), HangUp(start)]
    server.post()
    with pytest.raises(CallFailed):
        server.post()
    assert len(server.calls) == 2


def test_the_deadline_is_each_calls_own(server):
    def drip():
        yield b"HTTP/1.1 200 OK\r\nX-Slow: "
        for _ in range(400):
            time.sleep(0.02)
            yield b"a"

    server.script = [Answer(), lambda call: time.sleep(1.2) or Answer(), Raw(chunks := drip())]
    server.post(seconds=1)
    server.post()
    with pytest.raises(CallFailed, match="in time"):
        server.post(seconds=0.3)
    assert chunks.gi_frame, "the server ran out of bytes first"
    assert (server.post().status, connections(server)) == (200, [0, 0, 0, 1])


def test_what_is_left_of_a_reply_never_reaches_the_next_call(server):
    server.script = [Answer(body=bytes(2 * MAX_REPLY_BYTES)), Answer(body="own")]
    assert server.post().too_large
    assert (server.post().body, connections(server)) == (b"own", [0, 1])


def test_idle_ones_are_few_and_do_not_grow_old(server, monkeypatch):
    monkeypatch.setattr(idle, "CAPACITY", 2)
    for owner in "abcca":
        server.post(owner)
    with time_machine.travel(time.time() + idle.LONGEST_IDLE_SECONDS + 1):
        server.post("a")
    assert connections(server) == [0, 1, 2, 2, 3, 4]
    eventually(lambda: all(call.connection.fileno() < 0 for call in server.calls[:-1]), seconds=10)
