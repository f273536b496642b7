"""Turn a notification into deliveries, and replay them. The table comes first; the queue wakes."""

import re
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from uuid import uuid4

from keyrelay.aws.queues import Queue
from keyrelay.aws.table import Stale, retry_stale
from keyrelay.basics.errors import Conflict, NotFound, Unavailable
from keyrelay.basics.model import now
from keyrelay.jobs.attempt import Attempt
from keyrelay.jobs.job import Status
from keyrelay.notifications.delivery import Delivery
from keyrelay.notifications.delivery_store import DeliveryStore
from keyrelay.notifications.endpoint import EndpointRecord
from keyrelay.notifications.notification import TEST, Notification
from keyrelay.runtime import batches
from keyrelay.runtime.logs import log_fault


@dataclass(frozen=True)
class Outbox:
    store: DeliveryStore
    queue: Queue

    def publish(self, notification: Notification, to: Iterable[EndpointRecord]) -> list[Delivery]:
        """To those of the endpoints that want it. A repeat adds only what is missing."""
        wanting = [record for record in to if record.wants(notification.event, notification.at)]
        deliveries = [d for record in wanting for d in Delivery.all_of(notification, record, now())]
        batches.each(self._add, deliveries)
        return deliveries

    def test(self, to: EndpointRecord) -> Delivery:
        notification = Notification.own(
            to.customer_id, TEST, object_id=to.id, at=now(), occurrence=uuid4().hex
        )
        [delivery] = Delivery.all_of(notification, to, now())
        return self.save(delivery)

    def find(self, customer_id: str, delivery_id: str) -> Delivery:
        well_formed = re.fullmatch("[0-9a-f]{32}", delivery_id)
        if not (delivery := well_formed and self.store.get(customer_id, delivery_id)):
            raise NotFound("there is no such delivery")
        return delivery

    def replay(self, customer_id: str, delivery_id: str) -> Delivery:
        def replay() -> Delivery:
            delivery = self.find(customer_id, delivery_id)
            replayed = delivery.replayed(now())
            return delivery if replayed is delivery else self.save(replayed)

        return retry_stale(replay, or_else="the delivery kept changing during the replay")

    def replay_all(
        self, to: EndpointRecord, status: Status, after: str | None
    ) -> tuple[int, str | None]:
        """How many were replayed, and where to go on from if the time ran out."""
        if to.disabled:
            raise Conflict("the endpoint is disabled; enable it first")
        return batches.count_pages(
            lambda request: self.store.page(to.customer_id, to.id, status, request),
            lambda delivery: None if delivery.is_test else self.replay(to.customer_id, delivery.id),
            after=after,
        )

    def save(
        self, delivery: Delivery, attempt: Attempt | None = None, *, insist_until: float = 0
    ) -> Delivery:
        """It is on the due index, so the sweeper makes up for a wake that is not sent."""
        saved = self.store.save(delivery, attempt, insist_until=insist_until)
        try:
            if (delay := saved.queue_delay) is not None:
                self.queue.send(saved.wake(), delay_seconds=delay.total_seconds())
        except Unavailable as error:
            log_fault("left to the sweeper", error, delivery_id=saved.id)
        return saved

    def _add(self, delivery: Delivery) -> None:
        with suppress(Stale):
            self.save(delivery)
