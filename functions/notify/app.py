"""Make and deliver notifications, apart from everything that a licence depends on."""

import time
from datetime import timedelta
from typing import Any

from aws_lambda_powertools.utilities.batch.types import PartialItemFailureResponse
from aws_lambda_powertools.utilities.typing import LambdaContext

from keyrelay.aws.clients import Clients
from keyrelay.aws.queues import Queue
from keyrelay.aws.secrets import Secrets
from keyrelay.aws.table import Table
from keyrelay.notifications import queue_messages
from keyrelay.notifications.delivery_store import DeliveryStore
from keyrelay.notifications.endpoint_store import EndpointStore
from keyrelay.notifications.notifier import Notifier
from keyrelay.notifications.outbox import Outbox
from keyrelay.notifications.publisher import Publisher
from keyrelay.orders.fulfillment_store import FulfillmentStore
from keyrelay.orders.order_store import OrderStore
from keyrelay.outbound.client import Client
from keyrelay.outbound.sender import Sender
from keyrelay.runtime import batches
from keyrelay.runtime.logs import logger
from keyrelay.runtime.metrics import Metrics
from keyrelay.runtime.settings import Settings
from keyrelay.vault.vault import Vault


class NotifySettings(Settings):
    notification_queue_url: str
    dead_letter_queue_url: str
    allow_private_endpoints: bool
    attempt_retention_days: int


settings = NotifySettings.from_environment()
clients = Clients()
table = Table(clients, settings.table_name)
endpoints = EndpointStore(table)
outbox = Outbox(
    DeliveryStore(table, timedelta(days=settings.attempt_retention_days)),
    Queue(clients, settings.notification_queue_url),
)
publisher = Publisher(
    endpoints=endpoints,
    orders=OrderStore(table),
    fulfillments=FulfillmentStore(table),
    outbox=outbox,
)
notifier = Notifier(
    outbox=outbox,
    vault=Vault(endpoints, Secrets(clients)),
    client=Client(Sender(allow_private=settings.allow_private_endpoints)),
    dead_letter_queue=Queue(clients, settings.dead_letter_queue_url),
    metrics=Metrics(settings.stack_name),
)


def handle(body: str, deadline: float) -> None:
    match note := queue_messages.read_note(body):
        case queue_messages.OrderAnnouncement():
            publisher.order(note)
        case queue_messages.ThresholdAnnouncement():
            publisher.threshold(note)
        case queue_messages.GraceEnd():
            notifier.end_grace(note)
        case _:
            notifier.deliver(note, deadline)


@logger.inject_lambda_context(log_event=False)
def handler(event: dict[str, Any], context: LambdaContext) -> PartialItemFailureResponse:
    deadline = time.monotonic() + context.get_remaining_time_in_millis() / 1000
    results = [batches.start(handle, record["body"], deadline) for record in event["Records"]]
    return batches.sqs_response(event, results)
