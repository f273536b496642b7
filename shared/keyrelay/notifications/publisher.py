"""Make notifications of what the stream announced."""

from collections.abc import Sequence
from dataclasses import dataclass

from keyrelay.basics.documents import without_blanks
from keyrelay.basics.errors import TooLarge
from keyrelay.notifications.announcer import THRESHOLD_REACHED
from keyrelay.notifications.endpoint import EndpointRecord
from keyrelay.notifications.endpoint_store import EndpointStore
from keyrelay.notifications.notification import Notification
from keyrelay.notifications.order_payload import MAX_PAYLOAD_BYTES, OrderPayload
from keyrelay.notifications.outbox import Outbox
from keyrelay.notifications.queue_messages import OrderAnnouncement, ThresholdAnnouncement
from keyrelay.orders.events import OrderEvent
from keyrelay.orders.fulfillment_store import FulfillmentStore
from keyrelay.orders.order_store import OrderStore


@dataclass(frozen=True, kw_only=True)
class Publisher:
    endpoints: EndpointStore
    orders: OrderStore
    fulfillments: FulfillmentStore
    outbox: Outbox

    def order(self, note: OrderAnnouncement) -> None:
        order = self.orders.get(note.customer_id, note.order_key)
        assert order
        lines = self.orders.fulfillments(order)
        payload = OrderPayload.of(order, ((f, self.fulfillments.extracted(f)) for f in lines))
        endpoints = list(self.endpoints.all(note.customer_id))
        for event in note.events:
            self._publish(payload, event, endpoints, MAX_PAYLOAD_BYTES)

    def threshold(self, note: ThresholdAnnouncement) -> None:
        package = without_blanks({"id": note.package_id, "name": note.package_name})
        notification = Notification.own(
            note.customer_id,
            THRESHOLD_REACHED,
            object_id=note.package_id,
            at=note.at,
            occurrence=str(note.number),
            payload={"licenseKeyPackage": package, "threshold": note.threshold},
        )
        self.outbox.publish(notification, self.endpoints.all(note.customer_id))

    def _publish(
        self, payload: OrderPayload, event: OrderEvent, to: Sequence[EndpointRecord], room: int
    ) -> None:
        """How well it compresses decides whether it fits, and only trying tells."""
        try:
            self.outbox.publish(payload.notification(event, room), to)
        except TooLarge:
            self._publish(payload, event, to, room // 2)
