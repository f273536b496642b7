"""TLS settings for one destination: the public roots, plus its own root and client certificate."""

import ssl
from dataclasses import dataclass, field
from pathlib import Path
from tempfile import TemporaryDirectory

import certifi

from keyrelay.basics.errors import InvalidInput
from keyrelay.basics.shared_cache import SharedCache


@dataclass(frozen=True, slots=True)
class Tls:
    ca_certificate: str | None = None
    client_pem: str | None = field(default=None, repr=False)
    """The client certificate, its chain and its private key."""

    def context(self) -> ssl.SSLContext:
        return _CONTEXTS.get(self, self._build)

    def _build(self) -> ssl.SSLContext:
        # Not create_default_context: its strict mode in 3.13 refuses many private roots.
        context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
        context.minimum_version = ssl.TLSVersion.TLSv1_2
        context.verify_flags |= ssl.VERIFY_X509_PARTIAL_CHAIN
        # Under TLS 1.3, this is how a server asks for a client certificate on some paths only.
        context.post_handshake_auth = True
        context.set_alpn_protocols(["http/1.1"])
        # Some Python releases set this, and a reply that was cut off then seems to have ended.
        context.options &= ~getattr(ssl, "OP_IGNORE_UNEXPECTED_EOF", 0)
        context.load_verify_locations(certifi.where())
        if self.ca_certificate:
            trust(context, self.ca_certificate)
        if self.client_pem:
            load_client_certificate(context, self.client_pem)
        return context


_CONTEXTS: SharedCache[Tls, ssl.SSLContext] = SharedCache(capacity=16)


def trust(context: ssl.SSLContext, pem: str) -> None:
    """Add the certificates in `pem` to the roots that the context trusts."""
    try:
        context.load_verify_locations(cadata=pem.encode("ascii", "ignore").decode())
    except (ssl.SSLError, ValueError):
        raise InvalidInput("must be PEM text, from -----BEGIN CERTIFICATE----- on") from None


def load_client_certificate(context: ssl.SSLContext, pem: str) -> None:
    """Load a client certificate and its key into the context.

    The ssl module reads a key only from a file, so a private temporary file holds it for a moment.
    """
    with TemporaryDirectory() as folder:
        path = Path(folder, "client.pem")
        path.write_text(pem, encoding="utf-8")
        try:
            context.load_cert_chain(path, password="")
        except OSError:
            message = "the private key must be unencrypted PEM, and belong to the certificate"
            raise InvalidInput(message) from None
