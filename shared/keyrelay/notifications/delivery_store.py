"""Notifications' deliveries in the table, with their attempts."""

from dataclasses import dataclass
from datetime import timedelta

from keyrelay.aws import listing
from keyrelay.aws.actions import Put, expiry
from keyrelay.aws.keys import Key, join
from keyrelay.aws.table import Table
from keyrelay.basics.errors import NotFound
from keyrelay.basics.paging import Page, PageRequest
from keyrelay.jobs import due
from keyrelay.jobs.attempt import Attempt, sortable_number
from keyrelay.jobs.context import JobContext
from keyrelay.jobs.job import Status
from keyrelay.notifications.delivery import OBJECT_DIGITS, Delivery, object_key

DELIVERY = "delivery"


@dataclass
class DeliveryStore:
    table: Table
    keep_for: timedelta

    def get(self, customer_id: str, delivery_id: str) -> Delivery | None:
        return self.table.get(_key(customer_id, delivery_id), Delivery)

    def reread(self, context: JobContext[Delivery]) -> JobContext[Delivery]:
        if not (delivery := self.get(context.job.customer_id, context.job.id)):
            raise NotFound("there is no such delivery")
        return JobContext(delivery)

    def save(
        self,
        before: JobContext[Delivery],
        after: JobContext[Delivery],
        attempt: Attempt | None = None,
        *,
        retry_until: float = 0,
    ) -> JobContext[Delivery]:
        """Store a delivery and its attempt.

        Raise `Stale` if the delivery has changed since it was read, or is new and exists already.
        """
        delivery = after.job
        ids = delivery.customer_id, delivery.id
        list_name = _list_name(delivery.customer_id, delivery.endpoint_id, delivery.status)
        puts = [
            Put.of(
                _key(*ids),
                delivery,
                {"packedBody": delivery.packed_body},
                due.entry(delivery.id, delivery.sweep_at, due.NOTIFICATION_SHARDS),
                listing.entry(list_name, delivery.accepted_at, delivery.id),
                # Counted from the next attempt, so that it never expires while it waits for one.
                expiry((delivery.due_at or delivery.updated_at) + self.keep_for),
            )
        ]
        if attempt:
            attributes = attempt.as_json() | expiry(attempt.started_at + self.keep_for)
            puts.append(Put(_attempt_key(*ids, attempt.number), attributes))
        revision = self.table.write(*puts, retry_until=retry_until)
        return JobContext(delivery.but(revision=revision))

    def attempts(self, delivery: Delivery) -> list[Attempt]:
        prefix = _attempt_key(delivery.customer_id, delivery.id)
        items = self.table.query_prefix(prefix) if delivery.attempts else ()
        return [Attempt.model_validate(item) for item in items]

    def erase(self, customer_id: str, object_id: str) -> int:
        """Delete the deliveries about an object, with their attempts.

        Return how many there were.
        """
        partition = _partition(customer_id, object_key(customer_id, object_id))
        found = self.table.delete_under(Key(partition, DELIVERY))
        return len([key for key in found if "attempt" not in key.sk])

    def page(
        self, customer_id: str, endpoint_id: str, status: Status | None, request: PageRequest
    ) -> Page[Delivery]:
        names = [_list_name(customer_id, endpoint_id, s) for s in ([status] if status else Status)]
        page = listing.read(self.table, names, Delivery, request)
        return page.only(lambda delivery: status in (None, delivery.status))


def _list_name(customer_id: str, endpoint_id: str, status: Status) -> str:
    return listing.name("deliveries", customer_id, endpoint_id, status)


def _key(customer_id: str, delivery_id: str) -> Key:
    return Key(_partition(customer_id, delivery_id), join(DELIVERY, delivery_id))


def _attempt_key(customer_id: str, delivery_id: str, number: int | None = None) -> Key:
    sort_key = join(DELIVERY, delivery_id, "attempt", sortable_number(number))
    return Key(_partition(customer_id, delivery_id), sort_key)


def _partition(customer_id: str, delivery_id: str) -> str:
    """Return the partition that all deliveries about one object share.

    The object's key can stand in for a delivery's id, which starts with it.
    """
    return join(DELIVERY, customer_id, delivery_id[:OBJECT_DIGITS])
