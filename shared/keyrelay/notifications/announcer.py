"""Put order events and stock alerts on the notification queue. No fault here stops an order."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from keyrelay.aws.queues import Queue
from keyrelay.notifications.endpoint import EndpointRecord
from keyrelay.notifications.endpoint_store import EndpointStore
from keyrelay.notifications.queue_messages import OrderAnnouncement, ThresholdAnnouncement
from keyrelay.orders.events import OrderEvent
from keyrelay.orders.order import Order
from keyrelay.packages.package import Alert, Package
from keyrelay.runtime.logs import log_fault

THRESHOLD_REACHED = "licenseKeyPackage.thresholdReached"


@dataclass
class Announcer:
    """The sender of announcements. A method returns False if its caller must try again later."""

    endpoints: EndpointStore
    queue: Queue

    def order(self, order: Order, events: Sequence[OrderEvent]) -> bool:
        message = OrderAnnouncement(
            customer_id=order.customer_id, order_key=order.id, events=tuple(events)
        )
        return self._send(message, lambda to: any(to.wants(e.name, e.at) for e in events))

    def threshold(self, package: Package, alert: Alert) -> bool:
        message = ThresholdAnnouncement(
            customer_id=package.customer_id,
            package_id=package.id,
            package_name=package.settings.name,
            number=alert.number,
            at=alert.at,
            threshold=alert.threshold,
        )
        return self._send(message, lambda to: to.wants(THRESHOLD_REACHED, alert.at))

    def _send(
        self,
        message: OrderAnnouncement | ThresholdAnnouncement,
        is_for: Callable[[EndpointRecord], bool],
    ) -> bool:
        try:
            if any(map(is_for, self.endpoints.all(message.customer_id))):
                self.queue.send(message)
        except Exception as error:  # noqa: BLE001
            log_fault("a notification is put off", error, customer_id=message.customer_id)
            return False
        return True
