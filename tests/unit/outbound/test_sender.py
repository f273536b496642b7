"""The sender against real sockets on loopback."""

import gzip
import itertools
import socket
import ssl
import time

import pytest
import trustme

from keyrelay.outbound.exchange import MAX_REPLY_BYTES, Call, CallFailed
from keyrelay.outbound.sender import Sender
from keyrelay.outbound.tls import Tls
from tests.support.partner import Answer, Partner, Raw


def post(url, *, headers=None, tls=None, seconds=10, allow_private=True):
    return Sender(allow_private=allow_private).post(
        Call(url, headers or {}, "é"), tls=tls or Tls(), deadline=time.monotonic() + seconds
    )


def failure(url, **options):
    with pytest.raises(CallFailed) as failed:
        post(url, **options)
    return failed.value.failure


def test_headers_and_body_go_as_utf_8_and_the_path_as_built(partner):
    post(f"{partner.url}/a%2Fb?c=%26", headers={"X-Name": "李"})
    [call] = partner.calls
    assert (call.path, call.body.decode()) == ("/a%2Fb?c=%26", "é")
    assert call.headers["X-Name"].encode("latin-1").decode() == "李"


@pytest.mark.parametrize("location", ["/elsewhere", "http://["])
def test_a_redirect_is_never_followed(partner, location):
    partner.usually = Answer(307, headers={"Location": location})
    assert (post(partner.url).status, len(partner.calls)) == (307, 1)


def test_no_cookie_netrc_or_proxy_is_used(partner, tmp_path, monkeypatch):
    (tmp_path / "netrc").write_text("machine 127.0.0.1 login a password b")
    monkeypatch.setenv("NETRC", str(tmp_path / "netrc"))
    monkeypatch.delenv("no_proxy")
    partner.usually = Answer(headers={"Set-Cookie": "tenant=a"})
    with Partner() as proxy:
        monkeypatch.setenv("http_proxy", proxy.url)
        post(partner.url)
        post(partner.url)
    assert (partner.calls[1].headers["Cookie"], partner.calls[1].headers["Authorization"]) == (
        None,
        None,
    )


def test_gzip_is_read_and_only_up_to_the_limit(partner):
    bodies = [gzip.compress(b"key"), gzip.compress(bytes(50_000_000), 1), b"not gzip"]
    partner.script = [Answer(body=body, headers={"Content-Encoding": "gzip"}) for body in bodies]
    assert post(partner.url).body == b"key"
    assert MAX_REPLY_BYTES < len(post(partner.url).body) < MAX_REPLY_BYTES + 100_000
    assert failure(partner.url).cause == "REPLY_UNREADABLE"


def drip(start):
    yield start
    for _ in itertools.islice(itertools.count(), 400):
        time.sleep(0.02)
        yield b"a"
    raise AssertionError("the call was never cut off")


@pytest.mark.parametrize("start", [b"HTTP/1.1 200 OK\r\nX-Slow: ", b"HTTP/1.0 200 OK\r\n\r\n"])
def test_the_deadline_stops_a_partner_who_drips(partner, start):
    chunks = drip(start)
    partner.usually = Raw(chunks)
    assert failure(partner.url, seconds=0.3).cause == "TIMEOUT"
    assert chunks.gi_frame, "the partner ran out of bytes first"


@pytest.mark.parametrize("scheme", ["http", "https"])
def test_the_deadline_stops_a_partner_who_says_nothing(scheme):
    with socket.create_server(("127.0.0.1", 0)) as silent:
        url = f"{scheme}://127.0.0.1:{silent.getsockname()[1]}"
        assert failure(url, seconds=0.2).cause == "TIMEOUT"


@pytest.mark.parametrize(
    "sent", [b"", b"SSH-2.0\r\n", b"HTTP/1.1 200 OK\r\nContent-Length: 9\r\n\r\n{"]
)
def test_a_broken_reply_is_a_connection_failure_that_quotes_no_url(partner, sent):
    partner.usually = Raw([sent])
    failed = failure(f"{partner.url}/buyer@example.com")
    assert failed.cause == "CONNECTION_LOST"
    assert "buyer" not in failed.message


def test_a_refused_connection_says_so():
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        failed = failure(f"http://127.0.0.1:{closed.getsockname()[1]}")
    assert (failed.cause, failed.message[-7:]) == ("CONNECTION_FAILED", "refused")


@pytest.fixture
def resolve(monkeypatch):
    """Stands in for DNS, so that no name leaves this machine."""

    def set_addresses(*addresses):
        def lookup(host, port, **options):
            if not addresses:
                raise socket.gaierror
            return [(socket.AF_INET, socket.SOCK_STREAM, 6, "", address) for address in addresses]

        monkeypatch.setattr(socket, "getaddrinfo", lookup)

    return set_addresses


def test_a_name_that_resolves_to_a_private_address_is_never_connected_to(resolve):
    with socket.create_server(("127.0.0.1", 0)) as listener:
        resolve(listener.getsockname())
        failed = failure("https://partner.example", allow_private=False)
        listener.setblocking(False)
        with pytest.raises(BlockingIOError):
            listener.accept()
    assert (failed.cause, failed.cause.permanent) == ("ADDRESS_FORBIDDEN", True)


def test_plain_http_is_forbidden(partner):
    assert failure(partner.url, allow_private=False).cause == "ADDRESS_FORBIDDEN"
    assert partner.calls == []


def test_the_next_address_is_tried_and_no_address_is_a_dns_failure(partner, resolve):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        resolve(closed.getsockname(), ("127.0.0.1", partner.port))
        assert post("http://partner.example").status == 200
    resolve()
    assert failure("http://partner.example").cause == "DNS_FAILED"


@pytest.mark.parametrize(
    ("name", "trusted", "expected"),
    [("127.0.0.1", False, "unable to get local issuer"), ("other.example", True, "mismatch")],
)
def test_an_untrusted_or_wrong_host_certificate_is_refused(name, trusted, expected):
    ca, context = trustme.CA(), ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    ca.issue_cert(name).configure_cert(context)
    with Partner(context) as partner:
        failed = failure(partner.url, tls=Tls(ca.cert_pem.bytes().decode() if trusted else None))
    assert (failed.cause, partner.calls) == ("TLS_FAILED", [])
    assert expected in failed.message
