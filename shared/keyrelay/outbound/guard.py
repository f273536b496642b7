"""Where a call may go: HTTPS to a public address, unless the stack allows private endpoints."""

from ipaddress import IPv6Address, ip_address, ip_network
from urllib.parse import urlsplit

DEFAULT_PORTS = {"http": 80, "https": 443}

_GLOBAL_UNICAST = ip_network("2000::/3")
# Tunnels to IPv4, and special ranges that some Python releases call global.
_NOT_PUBLIC = tuple(
    map(ip_network, ("192.0.0.0/24", "192.88.99.0/24", "2001::/23", "2002::/16", "3fff::/20"))
)
_HOW_TO_ALLOW = "only a stack with AllowPrivateEndpoints may call it"


def origin(url: str) -> str:
    """Return the scheme, host and port, which together say who gets a call and its credentials."""
    parts = urlsplit(url)
    return f"{parts.scheme}://{parts.hostname}:{parts.port or DEFAULT_PORTS[parts.scheme]}"


def is_public(address: str) -> bool:
    ip = ip_address(address)
    if isinstance(ip, IPv6Address) and ip not in _GLOBAL_UNICAST:
        return False
    return ip.is_global and not ip.is_multicast and not any(ip in net for net in _NOT_PUBLIC)


def objection(url: str) -> str | None:
    """Return why the URL is forbidden, or None. A host name is judged later, once resolved."""
    parts = urlsplit(url)
    host = (parts.hostname or "").rstrip(".")
    if parts.scheme != "https":
        return f"the URL is not HTTPS; {_HOW_TO_ALLOW}"
    try:
        private = not is_public(host)
    except ValueError:
        private = host == "localhost" or host.endswith(".localhost")
    return not_public(host) if private else None


def not_public(host: str) -> str:
    return f"{host} is not a public address; {_HOW_TO_ALLOW}"
