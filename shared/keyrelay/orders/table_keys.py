"""Where orders, fulfillments and licences are in the table."""

from typing import Final

from keyrelay.aws.keys import Key, join
from keyrelay.jobs.attempt import sortable_number
from keyrelay.orders.ids import licence_key, order_key_of

ORDER: Final = "order"


def licence(customer_id: str, license_id: str) -> Key:
    return hashed_licence(customer_id, licence_key(license_id))


def hashed_licence(customer_id: str, hashed_id: str) -> Key:
    return Key(join("licence", customer_id, hashed_id), "licence")


def order(customer_id: str, order_key: str) -> Key:
    return Key(join(ORDER, customer_id, order_key), ORDER)


def fulfillment(customer_id: str, fulfillment_id: str) -> Key:
    """Given only an order's key, this is the prefix that all of its fulfillments share."""
    return in_order("fulfillment", customer_id, fulfillment_id)


def attempt(customer_id: str, fulfillment_id: str, number: int | None = None) -> Key:
    """With no number, this is the prefix that all of the fulfillment's attempts share."""
    return in_order("attempt", customer_id, fulfillment_id, sortable_number(number))


def overflow(customer_id: str, fulfillment_id: str, lease: str | None, part: int) -> Key:
    """A part of a large value. Parts that a fulfillment names without a lease have none here."""
    under = [lease] if lease else []
    return in_order("overflow", customer_id, fulfillment_id, *under, f"{part:03d}")


def in_order(kind: str, customer_id: str, fulfillment_id: str, *more: str) -> Key:
    """An item that belongs to a fulfillment, in its order's partition."""
    partition = order(customer_id, order_key_of(fulfillment_id)).pk
    return Key(partition, join(kind, fulfillment_id, *more))
