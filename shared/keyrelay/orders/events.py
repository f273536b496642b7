"""What has happened to an order, read from its lines, so that none of it can be missed."""

from collections.abc import Iterable, Sequence
from datetime import datetime
from typing import Literal

from keyrelay.basics.model import Instant, Model
from keyrelay.jobs.job import Status
from keyrelay.orders.fulfillment import Line
from keyrelay.orders.order import Order, OrderStatus, awaits_lines, line_items, paid

EventType = Literal[
    "created", "partialCompleted", "fulfillmentFailed", "completed", "renewCompleted", "canceled"
]

_STATUSES: dict[EventType, OrderStatus] = {
    "created": OrderStatus.PROCESSING,
    "partialCompleted": OrderStatus.PARTIAL_COMPLETED,
    "fulfillmentFailed": OrderStatus.PARTIAL_COMPLETED,
    "completed": OrderStatus.COMPLETED,
    "renewCompleted": OrderStatus.COMPLETED,
    "canceled": OrderStatus.CANCELED,
}


class OrderEvent(Model):
    type: EventType
    at: Instant
    occurrence: str = ""
    """Tells apart a later completion, by lines beyond the count that the order announced."""

    @property
    def key(self) -> str:
        return self.type + self.occurrence

    @property
    def name(self) -> str:
        return f"order.{self.type}"

    @property
    def status(self) -> OrderStatus:
        return _STATUSES[self.type]

    @property
    def is_completion(self) -> bool:
        return self.status is OrderStatus.COMPLETED


def unannounced(order: Order, lines: Sequence[Line]) -> list[OrderEvent]:
    """Nothing happens to an order after its cancellation."""
    if not (bought := paid(lines)) or "canceled" in order.announced:
        return []
    status, last_change = order.status_given(lines), max(line.updated_at for line in bought)
    all_delivered = not awaits_lines(lines) and all(ln.status is Status.SUCCEEDED for ln in bought)
    is_renewal = all(line.operation == "renew" for line in bought)
    canceled_at = order.cancellation.at if order.cancellation else last_change
    moments: dict[EventType, datetime | None] = {
        "partialCompleted": _first(line.first_failed_at for line in bought),
        "fulfillmentFailed": _first(line.given_up_at for line in bought),
        "renewCompleted" if is_renewal else "completed": (
            last_change if all_delivered or status is OrderStatus.COMPLETED else None
        ),
        "canceled": canceled_at if status is OrderStatus.CANCELED else None,
    }
    events = [OrderEvent(type=t, at=at) for t, at in moments.items() if at and at <= canceled_at]
    # It waits for the other lines, to name them all, unless there is more to tell already.
    if events or not awaits_lines(lines):
        events.insert(0, OrderEvent(type="created", at=order.accepted_at))
    beyond = len(bought) - line_items(lines)[1]
    events = [e.but(occurrence=f"+{beyond}") if e.is_completion and beyond else e for e in events]
    return [event for event in events if event.key not in order.announced]


def _first(moments: Iterable[datetime | None]) -> datetime | None:
    return min(filter(None, moments), default=None)
