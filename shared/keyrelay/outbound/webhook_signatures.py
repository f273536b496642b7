"""The three webhook signatures, which endpoints send and sources check."""

import base64
import hashlib
import hmac

from keyrelay.basics import exactjson
from keyrelay.basics.documents import dig
from keyrelay.basics.errors import InvalidInput

STANDARD_PREFIX = "whsec_"

PURCHASELY_SIGNATURE = "X-PURCHASELY-REQUEST-SIGNATURE"
PURCHASELY_TIMESTAMP = "X-PURCHASELY-TIMESTAMP"

NOVENTIQ_SIGNATURE = "signature"
_NOVENTIQ_FIELDS = (
    "event",
    "order_id",
    "create_date",
    "payment.payment_method",
    "currency",
    "customer.email",
)


def standard_key(secret: str) -> bytes:
    """Return the key bytes of a Standard Webhooks secret."""
    encoded = secret.removeprefix(STANDARD_PREFIX).rstrip("=")
    try:
        key = base64.b64decode(encoded + "=" * (-len(encoded) % 4), validate=True)
    except ValueError:
        key = b""
    if not key:
        raise InvalidInput(f"must be {STANDARD_PREFIX} and Base64; leave it out to be given one")
    return key


def standard(secret: str, webhook_id: str, timestamp: str, body: bytes) -> str:
    signed = f"{webhook_id}.{timestamp}.".encode() + body
    return "v1," + base64.b64encode(hmac.digest(standard_key(secret), signed, "sha256")).decode()


def purchasely(secret: str, timestamp: str, body: bytes) -> str:
    return hmac.digest(secret.encode(), timestamp.encode() + body, "sha256").hex()


def noventiq(secret: str, webhook: object) -> str:
    """Return Noventiq's signature of a webhook.

    The signature covers six fields, and not the product, the quantity or the time of sending.
    """
    values = (exactjson.as_text(dig(webhook, path)) for path in _NOVENTIQ_FIELDS)
    return hashlib.sha512(";".join((secret, *values)).encode()).hexdigest()
