"""An order and its states. Its status is a pure function of its lines."""

from collections.abc import Sequence
from datetime import datetime
from enum import StrEnum
from typing import Literal, Self

from keyrelay.basics.model import Instant, Model, Stored
from keyrelay.jobs.job import CHECKUP, Status, next_checkup
from keyrelay.orders.fulfillment import Line
from keyrelay.orders.ids import order_key_of


class OrderStatus(StrEnum):
    PROCESSING = "PROCESSING"
    PARTIAL_COMPLETED = "PARTIAL_COMPLETED"
    COMPLETED = "COMPLETED"
    CANCELED = "CANCELED"


class Cancellation(Model):
    reason: Literal["UNDELIVERED", "REQUESTED"]
    at: Instant


class Order(Stored):
    id: str
    """The order's key, which its fulfillments' ids start with."""
    customer_id: str
    order_id: str
    accepted_at: Instant
    status: OrderStatus = OrderStatus.PROCESSING
    """The status as last worked out from the lines. It decides which list the order is on."""
    due_at: Instant | None = None
    """The order's deadline, or its next checkup. None when nothing is left to do."""
    has_failed: bool = False
    cancellation: Cancellation | None = None
    """A cancellation is permanent, and means that a refund is due."""
    refund_announced: bool = False
    announced: tuple[str, ...] = ()
    """The keys of the events that went to the notification queue, or that no endpoint wanted."""

    @classmethod
    def of(cls, line: Line) -> Self:
        return cls(
            id=order_key_of(line.id),
            customer_id=line.customer_id,
            order_id=line.order_id,
            accepted_at=line.accepted_at,
        )

    def with_checkup(self, now: datetime) -> Self:
        """Return the order with a checkup due, so that the sweeper comes back to it."""
        return self.but(due_at=next_checkup(self.due_at, now))

    def canceled(self, reason: Literal["UNDELIVERED", "REQUESTED"], now: datetime) -> Self:
        cancellation = Cancellation(reason=reason, at=now)
        return self.but(
            status=OrderStatus.CANCELED, cancellation=cancellation, due_at=now + CHECKUP
        )

    def status_given(self, lines: Sequence[Line]) -> OrderStatus:
        if self.cancellation:
            return OrderStatus.CANCELED
        # A cancel is not something that was bought. It counts only in an order of nothing else.
        if bought := paid(lines):
            if not undelivered(lines) and not awaits_lines(lines):
                delivered = any(line.status is Status.SUCCEEDED for line in bought)
                return OrderStatus.COMPLETED if delivered else OrderStatus.CANCELED
        elif lines and all(line.status.final for line in lines):
            return OrderStatus.COMPLETED
        failed = any(line.has_failed for line in bought or lines)
        return OrderStatus.PARTIAL_COMPLETED if failed else OrderStatus.PROCESSING

    def to_revoke(self, lines: Sequence[Line]) -> list[Line]:
        """Return the creates that may have made a licence, and have no cancel yet."""
        assert self.cancellation
        canceled = {(c.license_id, c.line_item_id) for c in lines if c.operation == "cancel"}
        # A renewal or an upgrade that could not be delivered leaves its licence as it was.
        spared = {
            line.license_id
            for line in lines
            if line.operation in ("renew", "upgrade") and self.cancellation.reason == "UNDELIVERED"
            if line.status is not Status.SUCCEEDED or line.updated_at > self.cancellation.at
        }
        return [
            line
            for line in lines
            if line.operation == "create" and line.status.final
            if (line.status is Status.SUCCEEDED and line.license_id not in spared)
            or (line.status is Status.CANCELED and line.in_doubt)
            if (line.license_id, line.line_item_id) not in canceled
        ]


def paid(lines: Sequence[Line]) -> list[Line]:
    """Return the lines that the buyer paid for, which are all but the cancels."""
    return [line for line in lines if line.operation != "cancel"]


def undelivered(lines: Sequence[Line]) -> list[Line]:
    """Return the paid lines that are still owed to the buyer.

    A line that the shop took back, with a cancel in the same order, is not owed.
    """
    cancels = {line.license_id: line.accepted_at for line in lines if line.operation == "cancel"}

    def taken_back(line: Line) -> bool:
        if line.license_id not in cancels:
            return False
        failed_before = (
            line.status is Status.FAILED and line.accepted_at <= cancels[line.license_id]
        )
        return failed_before or line.status is Status.CANCELED

    return [ln for ln in paid(lines) if ln.status is not Status.SUCCEEDED and not taken_back(ln)]


def line_items(lines: Sequence[Line]) -> tuple[int, int]:
    """Return how many line items have arrived, and the highest count that any line announced."""
    expected = max((line.line_item_count for line in paid(lines)), default=0)
    return len({line.line_item_id for line in paid(lines)}), expected


def awaits_lines(lines: Sequence[Line]) -> bool:
    received, expected = line_items(lines)
    return received < expected
