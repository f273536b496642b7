"""The rule for where a call may go, as a pure function. Nothing here opens a socket."""

import pytest

from keyrelay.outbound.guard import is_public, objection


@pytest.mark.parametrize(
    "address",
    [
        "0.0.0.0",
        "10.0.0.1",
        "100.64.0.1",
        "127.0.0.1",
        "169.254.169.254",
        "172.31.0.1",
        "192.0.0.8",
        "192.168.0.1",
        "198.18.0.1",
        "224.0.0.1",
        "255.255.255.255",
        "::",
        "::1",
        "::8.8.8.8",
        "::ffff:8.8.8.8",
        "::ffff:10.0.0.1",
        "64:ff9b::a00:1",
        "2001::1",
        "2001:db8::1",
        "2002:a00:1::",
        "fd00:ec2::254",
        "fe80::1",
        "ff02::1",
    ],
)
def test_addresses_that_are_not_public(address):
    assert not is_public(address)


@pytest.mark.parametrize("address", ["8.8.8.8", "172.32.0.1", "2606:4700::1111"])
def test_public_addresses(address):
    assert is_public(address)


@pytest.mark.parametrize(
    ("url", "forbidden"),
    [
        ("https://example.com:8443/a", False),
        ("http://example.com", True),
        ("https://LOCALHOST./", True),
        ("https://[::ffff:127.0.0.1]/", True),
    ],
)
def test_what_a_url_gives_away(url, forbidden):
    assert bool(objection(url)) is forbidden
