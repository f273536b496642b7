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
    """A suffix for a later completion, caused by lines beyond the order's announced count."""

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
    """Return the order's events that have not been announced. No event follows a cancellation."""
    if not (bought := paid(lines)) or "canceled" in order.announced:
        return []
    status, last_change = order.status_given(lines), max(line.updated_at for line in bought)
    all_delivered = not awaits_lines(lines) and all(ln.status is Status.SUCCEEDED for ln in bought)
    is_renewal = all(line.operation == "renew" for line in bought)
    canceled_at = order.cancellation.at if order.cancellation else last_change
    completion: EventType = "renewCompleted" if is_renewal else "completed"
    moments: dict[EventType, datetime | None] = {
        "partialCompleted": _earliest(line.first_failed_at for line in bought),
        "fulfillmentFailed": _earliest(line.given_up_at for line in bought),
        completion: last_change if all_delivered or status is OrderStatus.COMPLETED else None,
        "canceled": canceled_at if status is OrderStatus.CANCELED else None,
    }
    events = [OrderEvent(type=t, at=at) for t, at in moments.items() if at and at <= canceled_at]
    # "created" waits for the other lines so as to name them all, unless another event is due.
    if events or not awaits_lines(lines):
        events.insert(0, OrderEvent(type="created", at=order.accepted_at))
    _, expected = line_items(lines)
    if extra_lines := len(bought) - expected:
        events = [e.but(occurrence=f"+{extra_lines}") if e.is_completion else e for e in events]
    return [event for event in events if event.key not in order.announced]


def _earliest(moments: Iterable[datetime | None]) -> datetime | None:
    return min(filter(None, moments), default=None)
