"""Which keys went to whom. A key shows only once its fulfillment has succeeded."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import datetime

from keyrelay.basics.model import now, timestamp
from keyrelay.basics.paging import every_item, in_groups
from keyrelay.orders.fulfillment import Line
from keyrelay.orders.fulfillment_store import FulfillmentStore
from keyrelay.orders.order import Order
from keyrelay.packages.package_store import PackageStore
from keyrelay.packages.stock import IssuedKey, PackageRef
from keyrelay.packages.stock_store import StockStore, position


@dataclass(frozen=True)
class DeliveredKey:
    key: IssuedKey
    line: Line

    @property
    def position(self) -> str:
        return position(self.key)

    def as_json(self) -> dict[str, object]:
        revoked = {"revokedAt": timestamp(self.key.revoked_at)} if self.key.revoked_at else {}
        return {
            "key": self.key.value,
            "status": "REVOKED" if revoked else "ISSUED",
            "keyPackageId": self.key.package_id,
            "orderId": self.line.order_id,
            "lineItemId": self.line.line_item_id,
            "licenseId": self.line.license_id,
            "fulfillmentId": self.line.id,
            "issuedAt": timestamp(self.line.updated_at),
            **revoked,
        }


@dataclass
class Lookup:
    packages: PackageStore
    stock: StockStore
    fulfillments: FulfillmentStore

    def in_package(self, ref: PackageRef, *, after: str | None = None) -> Iterator[DeliveredKey]:
        return self._delivered(ref.customer_id, now(), self.stock.issued(ref, after=after))

    def in_order(self, order: Order, *, after: str | None) -> Iterator[DeliveredKey]:
        keys = (
            key for lot in self.stock.lots(order.customer_id, order.id) for key in lot.issued_keys()
        )
        later = (key for key in keys if position(key) > (after or ""))
        return self._delivered(order.customer_id, now(), sorted(later, key=position))

    def of_key(self, customer_id: str, value: str) -> Iterator[DeliveredKey]:
        refs = (p.ref for p in every_item(lambda request: self.packages.page(customer_id, request)))
        for group in in_groups(refs):
            yield from self._delivered(customer_id, now(), self.stock.find(group, value))

    def _delivered(
        self, customer_id: str, as_of: datetime, keys: Iterable[IssuedKey]
    ) -> Iterator[DeliveredKey]:
        """Yield the keys whose fulfillments had succeeded by `as_of`.

        That time is from before the keys were read, because a fulfillment that ended later may have
        changed its keys.
        """
        for group in in_groups(keys):
            lines = self.fulfillments.lines(customer_id, {key.fulfillment_id for key in group})
            for key in group:
                line = lines[key.fulfillment_id]
                if line.drew_from(key.package_id) and line.updated_at <= as_of:
                    yield DeliveredKey(key, line)
