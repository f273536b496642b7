"""Where key packages, their licence keys and their lots are in the table."""

from typing import Final

from keyrelay.aws.keys import Key, join
from keyrelay.orders.draws import STOCK
from keyrelay.orders.table_keys import in_order
from keyrelay.packages.stock import PackageRef

PACKAGE: Final = "package"


def package(ref: PackageRef) -> Key:
    return Key(join(STOCK, *ref), PACKAGE)


def in_shard(ref: PackageRef, shard: int, *parts: str) -> Key:
    return Key(join(STOCK, *ref, f"{shard:x}"), join(*parts))


def lot(customer_id: str, fulfillment_id: str, number: int | None = None) -> Key:
    """Return a lot's key or, with no number, the prefix of a fulfillment's lots.

    An order's key in place of the fulfillment's id gives the prefix of the whole order's lots.
    """
    numbered = [] if number is None else [f"{number:05d}"]
    return in_order("lot", customer_id, fulfillment_id, *numbered)
