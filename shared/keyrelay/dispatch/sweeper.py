"""Wake what is overdue: long delays, lost messages, the leases of dead workers, and deadlines."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from itertools import islice

from keyrelay.aws.queues import MAX_BATCH, Queue
from keyrelay.basics.model import Model, now
from keyrelay.jobs.due import NOTIFICATION_SHARDS, ORDER_SHARDS, DueIndex, Overdue
from keyrelay.jobs.job import CHECKUP
from keyrelay.notifications.delivery_store import DELIVERY
from keyrelay.notifications.queue_messages import DeliveryWake, GraceEnd
from keyrelay.orders.queue_messages import Wake
from keyrelay.orders.table_keys import ORDER
from keyrelay.packages.table_keys import PACKAGE
from keyrelay.runtime import batches
from keyrelay.runtime.logs import logger
from keyrelay.runtime.metrics import Metric, Metrics

_SECONDS_TO_FINISH = 10


@dataclass(frozen=True)
class Sweeper:
    index: DueIndex
    retry_queue: Queue
    metrics: Metrics
    notification_queue: Queue

    def sweep(self, deadline: float) -> int:
        """Return how many were woken. What is left near the deadline is first on the next run."""
        stop_at = deadline - _SECONDS_TO_FINISH
        orders = partial(self._sweep, self.retry_queue, _fulfillment_wake, stop_at)
        ages = [age for shard in batches.each(orders, ORDER_SHARDS) for age in shard]
        self.metrics.emit({Metric.SWEPT: len(ages), Metric.OVERDUE_AGE: max(ages, default=0)})
        # These come second, and have shards of their own, so no backlog of them delays a licence.
        notifications = partial(self._sweep, self.notification_queue, _notification_wake, stop_at)
        woken = len(ages) + sum(map(len, batches.each(notifications, NOTIFICATION_SHARDS)))
        if woken:
            logger.info("swept", extra={"woken": woken})
        return woken

    def _sweep(
        self, queue: Queue, wake: Callable[[Overdue], Model], stop_at: float, shard: int
    ) -> list[float]:
        """The seconds by which each piece of work that was woken is overdue."""
        overdue, ages = self.index.overdue(shard, now()), []
        while time.monotonic() < stop_at and (batch := list(islice(overdue, MAX_BATCH))):
            queued = [work for work in batch if not _wakes_by_stream(work)]
            sent = [queued[position] for position in queue.send_batch(list(map(wake, queued)))]
            # Postponing keeps a backlog from being multiplied. It comes after the sending, so a
            # crash only repeats a wake. Orders and packages need none: the write is on the stream.
            for work in (*sent, *(work for work in batch if _wakes_by_stream(work))):
                self.index.postpone(work, now() + CHECKUP)
                ages.append((now() - work.due_at).total_seconds())
        return ages


def _wakes_by_stream(work: Overdue) -> bool:
    return work.key.sk in (ORDER, PACKAGE)


def _fulfillment_wake(work: Overdue) -> Model:
    return Wake(customer_id=work.customer_id, fulfillment_id=work.id)


def _notification_wake(work: Overdue) -> Model:
    if work.key.sk.startswith(DELIVERY):
        return DeliveryWake(customer_id=work.customer_id, delivery_id=work.id)
    return GraceEnd(customer_id=work.customer_id, endpoint_id=work.id)
