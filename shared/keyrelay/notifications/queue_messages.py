"""The messages on the notification queue. They name things, and hold nothing of a buyer's."""

from functools import cache
from typing import Annotated, Literal

from pydantic import Discriminator, TypeAdapter

from keyrelay.basics.model import Instant, Model
from keyrelay.jobs.attempt import Error
from keyrelay.orders.events import OrderEvent


class _Message(Model):
    format: Literal[1] = 1
    customer_id: str


class OrderAnnouncement(_Message):
    keyrelay: Literal["orderAnnouncement"] = "orderAnnouncement"
    order_key: str
    events: tuple[OrderEvent, ...]


class ThresholdAnnouncement(_Message):
    keyrelay: Literal["thresholdAnnouncement"] = "thresholdAnnouncement"
    package_id: str
    package_name: str | None = None
    number: int
    at: Instant
    threshold: int


class DeliveryWake(_Message):
    keyrelay: Literal["deliveryWake"] = "deliveryWake"
    delivery_id: str


class DeliveryDeadLetter(_Message):
    """A failed delivery's dead letter. Moved to the notification queue, it replays the delivery."""

    keyrelay: Literal["deliveryDeadLetter"] = "deliveryDeadLetter"
    reason: Error
    delivery_id: str
    endpoint_id: str
    event: str


class GraceEnd(_Message):
    """A message that an endpoint's former secret can now be deleted."""

    keyrelay: Literal["graceEnd"] = "graceEnd"
    endpoint_id: str


Message = OrderAnnouncement | ThresholdAnnouncement | DeliveryWake | DeliveryDeadLetter | GraceEnd


def read_message(body: str) -> Message:
    return _reader().validate_json(body)


@cache
def _reader() -> TypeAdapter[Message]:
    return TypeAdapter(Annotated[Message, Discriminator("keyrelay")])
