"""A call gets one whole, well-framed answer to its own request, or a failure that leaves doubt."""

import gzip
import json
import random
import ssl
import zlib
from collections import Counter
from contextlib import suppress
from dataclasses import replace
from threading import Event

import pytest

from keyrelay.outbound.exchange import CallFailed
from tests.support.calls import judged
from tests.support.data import integration
from tests.support.raw_server import RawServer, close, pause, reset

KEY = b"QX7A-41KD-93MF-ZT20"
DOCUMENT = b'{"key": "%s"}' % KEY
ZIPPED = gzip.compress(KEY)
CHUNKED = "Transfer-Encoding: chunked"
GZIP = "Content-Encoding: gzip"


def head(*fields, start="HTTP/1.1 200 OK"):
    return "\r\n".join([start, *fields, "", ""]).encode("latin-1")


def sized(body, *fields, **start):
    return head(*fields, f"Content-Length: {len(body)}", **start) + body


def chunks(*parts, end=b"0\r\n\r\n"):
    return b"".join(b"%x\r\n%s\r\n" % (len(part), part) for part in parts) + end


@pytest.fixture(params=["http", "https"])
def server(request):
    with RawServer(request.param) as running:
        yield running


INTERIM = [
    head(start="HTTP/1.1 100 Continue"),
    head(start="HTTP/1.1 102 Processing"),
    head("Link: </a.css>; rel=preload", start="HTTP/1.1 103 Early Hints"),
]
ODD_FIELDS = [
    "X-Frame-Options : DENY",
    "No colon here",
    "X Name: a",
    ": no name",
    "X-Folded: a\r\n b",
    "X-Null: a\0b",
    "X-Return: a\rb",
    "X-Latin: Ren\xe9",
    "Content-Encoding: none",
    "X-Long: " + "a" * 70_000,
]

WHOLE = {
    "interim answers": [*INTERIM, pause, sized(KEY)],
    "an unasked 101": [head(start="HTTP/1.1 101 Switching Protocols"), sized(KEY)],
    **{f"after {f[:22]!r}": [head(f, CHUNKED) + chunks(KEY)] for f in ODD_FIELDS},
    "a space before the framing's colon": [head("Transfer-Encoding : chunked") + chunks(KEY)],
    "a folded framing": [head("Transfer-Encoding:\r\n\tChunked") + chunks(KEY)],
    "chunked twice in name": [head(CHUNKED, CHUNKED) + chunks(KEY)],
    "chunks win over a length": [head("Content-Length: 4", CHUNKED) + chunks(KEY)],
    "identity": [sized(KEY, "Transfer-Encoding: identity")],
    "a repeated length": [sized(KEY, f"Content-Length: {len(KEY)}")],
    "bare line feeds": [b"\r\nHTTP/1.1 200\nContent-Length: 19\n\n" + KEY],
    "extensions and trailers": [head(CHUNKED) + b"13;a=b\r\n" + KEY + b"\r\n0\r\nA: b\r\n\r\n"],
    "a space before an extension": [
        head(CHUNKED) + b"9 ;a\r\n%s\r\na\t;b\r\n%s\r\n0 ;c\r\n\r\n" % (KEY[:9], KEY[9:])
    ],
    "an unknown transfer coding": [sized(KEY, "Transfer-Encoding: binary")],
    "a bad trailer": [head(CHUNKED) + chunks(KEY, end=b"0\r\nA : b\r\n\r\n")],
    "a close after the last chunk": [head(CHUNKED) + chunks(KEY, end=b"0\r\n"), close],
    "no length": [head(start="HTTP/1.0 200 OK") + KEY, close],
    "a line end too many": [sized(KEY) + b"\r\n"],
    "a second answer on a new connection": [sized(KEY) + sized(b"OTHER")],
    "gzip": [sized(ZIPPED + b"\n", GZIP)],
    "gzip that ends in a reset": [head(GZIP) + ZIPPED, pause, reset],
    "gzip in two members": [sized(gzip.compress(KEY[:5]) + gzip.compress(KEY[5:]), GZIP)],
    "gzip as a transfer coding": [head("Transfer-Encoding: gzip, chunked") + chunks(ZIPPED)],
    "gzip twice": [sized(gzip.compress(ZIPPED), GZIP, GZIP)],
    "deflate": [sized(zlib.compress(KEY), "Content-Encoding: deflate")],
    "bare deflate": [sized(zlib.compress(KEY)[2:-4], "Content-Encoding: deflate")],
}
BROKEN = {
    "only an interim answer": [INTERIM[1], close],
    "half a head": [b"HTTP/1.1 200 OK\r\nContent-Le", close],
    "a short body": [sized(DOCUMENT + b" ")[:-1], close],
    "too short a length": [head("Content-Length: 9") + KEY],
    "two lengths": [sized(KEY, "Content-Length: 9")],
    "a length that is no number": [head("Content-Length: -1") + KEY, close],
    "no last chunk": [head(CHUNKED) + chunks(KEY, end=b""), close],
    "a cut chunk that looks like the last": [head(CHUNKED) + b"20\r\n\r\n0\r\n", close],
    "a chunk size that leaves a zero over": [head(CHUNKED) + b"12\r\n" + KEY + b"\r\n0\r\n\r\n"],
    "short, with an unknown transfer coding": [sized(KEY, "Transfer-Encoding: binary")[:-9], close],
    "short, with its length behind a bare return": [
        head("X: y\rContent-Length: 19") + KEY[:9],
        close,
    ],
    "a wrong chunk size": [head(CHUNKED) + b"9\r\n" + KEY + b"\r\n0\r\n\r\n"],
    "no length, and a reset": [head() + KEY[:9], pause, reset],
    "no length, and a reset before the body": [head(), pause, reset],
    "cut gzip": [head(GZIP, "Connection: close") + ZIPPED[:20], close],
    "gzip without its checksum": [sized(gzip.compress(DOCUMENT)[:-8], GZIP)],
    "gzip that never starts": [head(GZIP), close],
    "a cut second member": [sized(ZIPPED + ZIPPED[:1], GZIP)],
    "cut deflate": [sized(zlib.compress(KEY)[:12], "Content-Encoding: deflate")],
    "a coding that was not asked for": [sized(KEY, "Content-Encoding: br")],
    "a part": [sized(KEY[:9], start="HTTP/1.1 206 Partial Content")],
    "a body behind a 204": [sized(KEY, start="HTTP/1.1 204 No Content")],
    "an endless head": [b"HTTP/1.1 200 OK\r\n" + b"A: b\r\n" * 100_000],
}


@pytest.mark.parametrize("name", WHOLE)
def test_a_whole_answer_is_read_whatever_its_blemishes(server, name):
    server.answer = lambda body: WHOLE[name]
    reply = server.post()
    assert (reply.status, reply.body) == (200, KEY)


@pytest.mark.parametrize("name", BROKEN)
def test_an_answer_that_may_not_be_whole_fails_and_leaves_doubt(server, name):
    server.answer = lambda body: BROKEN[name]
    with pytest.raises(CallFailed) as failed:
        server.post()
    assert failed.value.failure.leaves_doubt
    assert failed.value.failure.cause in ("CONNECTION_LOST", "REPLY_UNREADABLE")


@pytest.mark.parametrize(
    "steps",
    [[sized(DOCUMENT, GZIP)], [sized(DOCUMENT) + b"<!-- -->"], [head() + DOCUMENT, pause, reset]],
    ids=["falsely gzipped", "junk behind it", "a reset"],
)
def test_json_shows_by_itself_that_it_is_whole(server, steps):
    server.answer = lambda body: steps
    assert server.post().body == DOCUMENT


@pytest.mark.parametrize(
    "rest",
    [
        [sized(KEY)[:-5], close],
        [sized(KEY, GZIP)],
        [head(CHUNKED) + chunks(KEY, end=b"")],
        [head("Content-Length: many")],
    ],
    ids=["short", "falsely gzipped", "unfinished", "unframed"],
)
def test_a_body_that_nobody_needs_decides_nothing(server, rest):
    server.answer = lambda body: rest
    assert server.post(needs_body=False).status == 200


def test_an_errors_status_counts_though_its_body_is_cut(server):
    busy = sized(KEY, "Retry-After: 7", start="HTTP/1.1 429 Busy")
    server.answer = lambda body: [busy[:-5], close]
    reply = server.post()
    assert (reply.status, reply.retry_after) == (429, "7")


def test_an_answer_that_comes_before_the_call_is_read_is_not_lost(server, monkeypatch):
    monkeypatch.setattr("tests.support.raw_server._read_request", lambda sock: sock.recv(9) or None)
    server.answer = lambda body: [sized(b"", start="HTTP/1.1 413 Too Large"), pause, close]
    assert server.post("x" * 30_000_000).status == 413


def test_of_two_answers_on_a_kept_connection_neither_is_believed(server):
    server.answer = lambda body: [sized(b"A") if body == "A" else sized(b"A") + sized(b"B")]
    server.post("A")
    with pytest.raises(CallFailed, match="two answers"):
        server.post("B")


def test_a_tls_error_in_mid_reply_leaves_doubt():
    with RawServer("https") as server:
        garble = super(ssl.SSLSocket, ssl.SSLSocket).sendall
        server.answer = lambda body: [head("Content-Length: 9"), lambda s: garble(s, b"x" * 99)]
        with pytest.raises(CallFailed) as failed:
            server.post()
    assert failed.value.failure.leaves_doubt


def test_a_client_certificate_can_be_asked_for_after_the_handshake():
    def ask(sock):
        sock.verify_client_post_handshake()
        sock.sendall(INTERIM[0])
        sock.settimeout(0.01)
        for _ in range(1000):
            with suppress(TimeoutError, ValueError):
                sock.recv(1)
            with suppress(ValueError):
                if peer := sock.getpeercert():
                    return sock.sendall(sized(peer["subjectAltName"][0][1].encode()))
        return None

    with RawServer("https") as server:
        server.context.verify_mode, server.context.post_handshake_auth = ssl.CERT_REQUIRED, True
        server.ca.configure_trust(server.context)
        pem = server.ca.issue_cert("shop.example").private_key_and_cert_chain_pem.bytes().decode()
        server.tls = replace(server.tls, client_pem=pem)
        server.answer = lambda body: [ask]
        assert server.post().body == b"shop.example"


HARMFUL = "cut", "surplus", "short length", "gateway", "overdue"


class RandomAnswer:
    """An answer that names its request. Every choice is made before the request is sent."""

    def __init__(self, name, rng):
        self.keys = [f"{name}-KEY-{n}-OF-{name}" for n in range(rng.randint(1, 3))]
        self.is_json = rng.random() < 0.5
        self.returned = Event()
        self.mishap = rng.choice([None] * 6 + ["late", *HARMFUL])
        message, is_framed = self._message(rng)
        self.steps = [*rng.choices(INTERIM, k=rng.choice([0, 0, 1, 3])), pause]
        extra = rng.choice([message, message[:20], message[-12:], INTERIM[1]])
        if self.mishap == "cut":
            # Without a frame, a close in good order is the end as far as anyone can know.
            end = rng.choice([close, reset]) if is_framed else reset
            self.steps += message[: rng.randrange(len(message))], pause, end
        elif self.mishap == "surplus":
            self.steps += [message + (extra if is_framed else message), *[close][is_framed:]]
        elif self.mishap == "gateway":
            timed_out = sized(b"", start="HTTP/1.1 504 Gateway Timeout")
            self.steps += timed_out, pause, pause, message
        elif self.mishap == "short length":
            self.steps.append(message)
        elif self.mishap == "overdue":
            # The end of an earlier answer comes only now, when this request has gone out.
            self.steps = [b"KEY-0-OF-EARLIER\r\n"[rng.randrange(17) :], *self.steps, message, close]
        else:
            split = rng.randrange(1, len(message))
            self.steps += message[:split], pause, message[split:], *[close][is_framed:]
            if self.mishap == "late":
                self.steps += lambda sock: self.returned.wait(20), extra

    def _message(self, rng):
        text = json.dumps({"keys": self.keys}) if self.is_json else "\r\n".join(self.keys)
        body = text.encode(rng.choice(["utf-8", "utf-8", "utf-8-sig", "utf-16"]))
        fields = rng.sample(ODD_FIELDS[:-1], rng.choice([0, 0, 0, 1, 2]))
        if coding := rng.choice([None, None, "gzip", "deflate"]):
            body = gzip.compress(body, mtime=0) if coding == "gzip" else zlib.compress(body)
            fields.append(f"Content-Encoding: {coding}")
        if self.mishap == "short length":
            return head(*fields, f"Content-Length: {rng.randrange(1, len(body))}") + body, True
        framing = rng.choice(["length"] * 3 + ["chunks"] * 3 + ["close"])
        if framing == "length":
            return sized(body, *fields), True
        if framing == "chunks":
            split = rng.randrange(1, len(body))
            return head(*fields, CHUNKED) + chunks(body[:split], body[split:]), True
        return head(*fields) + body, False


def delivered(server, name, answer):
    """The keys that a buyer would get, or None for a failure, which must leave doubt."""
    path = "$.keys+" if answer.is_json else "$+"
    try:
        reply = server.post(name)
    except CallFailed as error:
        failure = error.failure
    else:
        paths = {"activationCode": {"path": path, "required": True}}
        outcome = judged(integration(responsePaths=paths), reply.body, reply.status)
        if not (failure := outcome.failure):
            return outcome.extracted["activationCode"]
    assert failure.leaves_doubt, (name, failure)
    return None


@pytest.mark.parametrize("seed", range(2))
def test_no_call_gets_anothers_answer_or_a_part_of_one(server, seed):
    rng, answers, seen = random.Random(seed), {}, Counter()
    server.answer = lambda name: answers[name].steps
    for number in range(150):
        name = f"R{number}"
        answer = answers[name] = RandomAnswer(name, rng)
        server.finished = Event()
        keys = delivered(server, name, answer)
        answer.returned.set()
        if answer.mishap == "late":
            assert server.finished.wait(20)
        must_deliver = answer.mishap in (None, "late")
        assert keys == answer.keys or (keys is None and not must_deliver), (name, answer.steps)
        seen[answer.mishap, keys is not None] += 1

    connections = [connection for connection, _ in server.requests]
    assert len(connections) - len(set(connections)) > 20, "connections are hardly kept"
    assert all(seen[mishap, False] for mishap in HARMFUL)
