"""Bring an order in line with its fulfillments, whenever the stream says that either changed.

The reconciler reads the present state and not the stream record, which may come twice or late.
Each write is a record too, which is what takes an order through its next step.
"""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Literal

from keyrelay.aws.events import EventBus
from keyrelay.aws.table import Stale
from keyrelay.basics.errors import Unavailable
from keyrelay.basics.model import Instant, Model, now
from keyrelay.integrations.store import IntegrationStore
from keyrelay.jobs.job import CHECKUP, Status, next_checkup
from keyrelay.notifications.announcer import Announcer
from keyrelay.orders.events import unannounced
from keyrelay.orders.fulfillment import Line
from keyrelay.orders.fulfillments import Fulfillments
from keyrelay.orders.ids import licence_key
from keyrelay.orders.order import Order, awaits_lines, paid, undelivered
from keyrelay.orders.order_store import OrderStore
from keyrelay.outbound.retry import DEFAULT_RETRY
from keyrelay.packages.reservations import Reservations
from keyrelay.runtime.logs import logger
from keyrelay.runtime.metrics import Metric, Metrics

_LINES_PER_RUN = 50


class RefundRequired(Model):
    id: str
    """The id is the same however often the event is delivered."""
    format: Literal[1] = 1
    stack: str
    """The stack's name. Stacks can share a bus, and a test stack's refund must not be paid."""
    customer_id: str
    order_id: str
    reason: str
    canceled_at: Instant


@dataclass(kw_only=True)
class Reconciler:
    stack_name: str
    orders: OrderStore
    integrations: IntegrationStore
    fulfillments: Fulfillments
    reservations: Reservations
    bus: EventBus
    announcer: Announcer
    metrics: Metrics

    def reconcile(self, customer_id: str, order_key: str) -> None:
        if not (order := self.orders.get(customer_id, order_key)):
            return
        # An order can show before the line that was written with it, whose own record follows.
        if not (lines := self.orders.lines(order)):
            return
        for line in lines:
            if line.may_strand_keys:
                self.reservations.release(line)
        refund_fault = None
        if not order.cancellation:
            after = self._update_status(order, lines)
        else:
            # Neither the refund event nor the revocations wait for the other.
            try:
                after = order if order.refund_announced else self._announce_refund(order)
            except Unavailable as error:
                after, refund_fault = order, error
            after = self._wind_up(after, lines)
        if not order.has_failed and any(line.has_failed for line in lines):
            self.metrics.emit({Metric.ORDER_FIRST_FAILURES: 1})
            logger.warning("order failing", extra=_ids(order))
            after = after.but(has_failed=True)
        after = self._notify(order, after, lines)
        if after != order:
            with suppress(Stale):  # Whoever wrote first has caused another run.
                self.orders.save(after)
        if refund_fault:
            raise refund_fault

    def _notify(self, before: Order, order: Order, lines: Sequence[Line]) -> Order:
        """Announce the events of the order as it is stored, which is `before`.

        If that fails, a checkup is set to try again, and nothing else is held back.
        """
        if not (events := unannounced(before, lines)):
            return order
        if self.announcer.order(before, events):
            return order.but(announced=(*before.announced, *(event.key for event in events)))
        checkup = min(next_checkup(before.due_at, now()), now() + CHECKUP)
        return order.but(due_at=min(order.due_at or checkup, checkup))

    def _update_status(self, order: Order, lines: Sequence[Line]) -> Order:
        """Update the order's status and deadline, or cancel it if the deadline has passed."""
        deadline = self._deadline(order, lines)
        if deadline and deadline <= now():
            # A query is not a snapshot, and canceling cannot be undone, so read the lines again. If
            # they have changed, the stream brings another run.
            unchanged = self.orders.lines(order) == lines
            return order.canceled("UNDELIVERED", now()) if unchanged else order
        return order.but(status=order.status_given(lines), due_at=deadline)

    def _deadline(self, order: Order, lines: Sequence[Line]) -> datetime | None:
        """Return when the order is canceled if still undelivered, or None if nothing is owed.

        A line that has not arrived yet gets the same deadline as the first line that did.
        """
        owed = undelivered(lines)
        if any(line.status is Status.CANCELED for line in owed):
            return now()  # Another order's cancel has stopped it, so it can never be delivered.
        if awaits_lines(lines):
            owed.append(paid(lines)[0])
        give_up_after = {
            integration_id: self._give_up_after(order.customer_id, integration_id)
            for integration_id in {line.integration_id for line in owed}
        }
        return min(
            (line.accepted_at + give_up_after[line.integration_id] for line in owed), default=None
        )

    def _give_up_after(self, customer_id: str, integration_id: str) -> timedelta:
        record = self.integrations.get(customer_id, integration_id)
        policy = record.integration.retry if record else DEFAULT_RETRY
        # Stored times hold milliseconds, and a deadline must compare equal once it is stored.
        return timedelta(milliseconds=round(policy.give_up_after_seconds * 1000))

    def _announce_refund(self, order: Order) -> Order:
        assert order.cancellation
        event = RefundRequired(
            id=f"refund-{order.id}",
            stack=self.stack_name,
            customer_id=order.customer_id,
            order_id=order.order_id,
            reason=order.cancellation.reason,
            canceled_at=order.cancellation.at,
        )
        self.bus.publish("Refund required", event)
        self.metrics.emit({Metric.REFUNDS_REQUIRED: 1})
        logger.warning("refund required", extra=_ids(order) | {"reason": event.reason})
        return order.but(refund_announced=True)

    def _wind_up(self, order: Order, lines: Sequence[Line]) -> Order:
        """Stop the open lines and revoke the delivered ones. A call in flight ends first."""
        unfinished = [line for line in paid(lines) if not line.status.final]
        to_stop = [line for line in unfinished if line.status is not Status.IN_PROGRESS]
        to_revoke = order.to_revoke(lines)
        for line in to_stop[:_LINES_PER_RUN]:
            self.fulfillments.change(
                self.fulfillments.context(line.customer_id, line.id, licence_key(line.license_id)),
                lambda context, now: context.unless_stopped(context.job, now),
            )
        for line in to_revoke[:_LINES_PER_RUN]:
            self.fulfillments.accept(
                self.fulfillments.find(line.customer_id, line.id).revocation(now())
            )
        is_done = order.refund_announced and not unfinished and not to_revoke
        return order.but(due_at=None) if is_done else order.with_checkup(now())


def _ids(order: Order) -> dict[str, str]:
    return {"customer_id": order.customer_id, "order_id": order.order_id}
