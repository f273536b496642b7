"""Turn a notification into deliveries, and replay them. Each is stored before it is queued."""

import re
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from uuid import uuid4

from keyrelay.aws.table import Stale
from keyrelay.basics.errors import Conflict, NotFound
from keyrelay.basics.model import now
from keyrelay.jobs.changes import Jobs
from keyrelay.jobs.context import JobContext
from keyrelay.jobs.job import Status
from keyrelay.notifications.delivery import Delivery
from keyrelay.notifications.delivery_store import DeliveryStore
from keyrelay.notifications.endpoint import EndpointRecord
from keyrelay.notifications.notification import TEST, Notification
from keyrelay.runtime import batches


@dataclass
class Deliveries(Jobs[JobContext[Delivery]]):
    store: DeliveryStore

    def publish(self, notification: Notification, to: Iterable[EndpointRecord]) -> list[Delivery]:
        """Make deliveries for the endpoints that want a notification.

        A repeat adds only the deliveries that are missing.
        """
        wanting = [record for record in to if record.wants(notification.event, notification.at)]
        deliveries = [d for record in wanting for d in Delivery.all_of(notification, record, now())]
        batches.map_concurrently(self._add, deliveries)
        return deliveries

    def test(self, to: EndpointRecord) -> Delivery:
        notification = Notification.own(
            to.customer_id, TEST, object_id=to.id, at=now(), occurrence=uuid4().hex
        )
        [delivery] = Delivery.all_of(notification, to, now())
        self._add(delivery)
        return delivery

    def find(self, customer_id: str, delivery_id: str) -> Delivery:
        well_formed = re.fullmatch("[0-9a-f]{32}", delivery_id)
        delivery = self.store.get(customer_id, delivery_id) if well_formed else None
        if not delivery:
            raise NotFound("there is no such delivery")
        return delivery

    def replay(self, customer_id: str, delivery_id: str) -> Delivery:
        context = JobContext(self.find(customer_id, delivery_id))
        return self.change(context, lambda stored, now: stored.job.replayed(now)).context.job

    def replay_all(
        self, to: EndpointRecord, status: Status, after: str | None
    ) -> tuple[int, str | None]:
        """Replay deliveries. Return the count, and a cursor to go on from if time ran out."""
        if to.disabled:
            raise Conflict("the endpoint is disabled; enable it first")
        return batches.process_pages(
            lambda request: self.store.page(to.customer_id, to.id, status, request),
            lambda delivery: None if delivery.is_test else self.replay(to.customer_id, delivery.id),
            after=after,
        )

    def _add(self, delivery: Delivery) -> None:
        new = JobContext(delivery)
        with suppress(Stale):  # It exists already.
            self.wake(new, self.store.save(new, new))
