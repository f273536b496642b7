"""Every key in the table. The functions' roles are limited by these partition prefixes."""

from typing import Final, NamedTuple
from urllib.parse import unquote

from keyrelay.identity import OBJECT_DIGITS, digest, licence_key, order_key_of

DELIVERY: Final = "delivery"
ORDER: Final = "order"
PACKAGE: Final = "package"
STOCK: Final = "stock"


class Key(NamedTuple):
    pk: str
    sk: str


def _join(*parts: str) -> str:
    return "#".join(part.replace("%", "%25").replace("#", "%23") for part in parts)


def split(text: str) -> list[str]:
    return list(map(unquote, text.split("#")))


def token(token_id: str) -> Key:
    return Key(_join("token", token_id), "token")


def customer(customer_id: str) -> Key:
    return Key(_join("customer", customer_id), "customer")


def integration(customer_id: str, integration_id: str = "") -> Key:
    return Key(customer(customer_id).pk, _join("integration", integration_id))


def breaker(customer_id: str, integration_id: str) -> Key:
    return Key(_join("gate", customer_id, integration_id), "breaker")


def pace(customer_id: str, integration_id: str, spacing: int) -> Key:
    return Key(breaker(customer_id, integration_id).pk, _join("pace", str(spacing)))


def endpoint(customer_id: str, endpoint_id: str = "") -> Key:
    return Key(_join("endpoints", customer_id), _join("endpoint", endpoint_id))


def delivery(customer_id: str, delivery_id: str) -> Key:
    return Key(deliveries(customer_id, delivery_id), _join(DELIVERY, delivery_id))


def delivery_attempt(customer_id: str, delivery_id: str, number: int | None = None) -> Key:
    sort_key = _join(DELIVERY, delivery_id, "attempt", _numbered(number))
    return Key(deliveries(customer_id, delivery_id), sort_key)


def deliveries(customer_id: str, delivery_id: str) -> str:
    """The partition of all that are about the same object. That object's key is enough."""
    return _join(DELIVERY, customer_id, delivery_id[:OBJECT_DIGITS])


def source(customer_id: str, source_id: str = "") -> Key:
    return Key(_join("sources", customer_id), _join("source", source_id))


def purchase(customer_id: str, source_type: str, purchase_id: str) -> Key:
    """Without the source's id, so that what is remembered outlasts a source that is made anew."""
    hashed = digest(source_type, purchase_id, digits=32)
    return Key(_join("purchase", customer_id, hashed), "purchase")


def licence(customer_id: str, license_id: str) -> Key:
    return hashed_licence(customer_id, licence_key(license_id))


def hashed_licence(customer_id: str, hashed_id: str) -> Key:
    return Key(_join("licence", customer_id, hashed_id), "licence")


def order(customer_id: str, order_key: str) -> Key:
    return Key(_join(ORDER, customer_id, order_key), ORDER)


def fulfillment(customer_id: str, fulfillment_id: str) -> Key:
    """With only an order's key, the prefix that all of its fulfillments share."""
    return _in_order("fulfillment", customer_id, fulfillment_id)


def attempt(customer_id: str, fulfillment_id: str, number: int | None = None) -> Key:
    """With no number, the prefix that all of the fulfillment's attempts share."""
    return _in_order("attempt", customer_id, fulfillment_id, _numbered(number))


def overflow(customer_id: str, fulfillment_id: str, lease: str | None, part: int) -> Key:
    """A part of a large value. Those from before `overflow_lease` have no lease in their key."""
    return _in_order("overflow", customer_id, fulfillment_id, *filter(None, (lease, f"{part:03d}")))


def lot(customer_id: str, fulfillment_id: str, number: int | None = None) -> Key:
    """With no number, the prefix of a fulfillment's lots or, given an order's key, the order's."""
    return _in_order(
        "lot", customer_id, fulfillment_id, *([] if number is None else [f"{number:05d}"])
    )


def package(ref: tuple[str, str]) -> Key:
    """`ref` is the customer and the package's id."""
    return Key(_join(STOCK, *ref), PACKAGE)


def waiter(ref: tuple[str, str], position: str) -> Key:
    return Key(package(ref).pk, _join("waiter", position))


def in_shard(ref: tuple[str, str], shard: int, *parts: str) -> Key:
    return Key(_join(STOCK, *ref, f"{shard:x}"), _join(*parts))


def _numbered(attempt: int | None) -> str:
    return "" if attempt is None else f"{attempt:06d}"


def _in_order(kind: str, customer_id: str, fulfillment_id: str, *more: str) -> Key:
    partition = order(customer_id, order_key_of(fulfillment_id)).pk
    return Key(partition, _join(kind, fulfillment_id, *more))


def listing(*parts: str) -> str:
    """The name of a list on the listing index."""
    return _join(*parts)
