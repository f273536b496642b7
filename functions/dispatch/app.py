"""Deliver the fulfillments on the fulfillment queue and the retry queue."""

import time
from datetime import timedelta
from typing import Any

from aws_lambda_powertools.utilities.batch.types import PartialItemFailureResponse
from aws_lambda_powertools.utilities.typing import LambdaContext

from keyrelay.aws.clients import Clients
from keyrelay.aws.queues import Queue
from keyrelay.aws.secrets import Secrets
from keyrelay.aws.table import Table
from keyrelay.dispatch.batch import start_batch
from keyrelay.dispatch.dispatcher import Dispatcher
from keyrelay.dispatch.gate_store import GateStore
from keyrelay.dispatch.telemetry import Telemetry
from keyrelay.integrations.calls.caller import Caller
from keyrelay.integrations.store import IntegrationStore
from keyrelay.orders.fulfillment_store import FulfillmentStore
from keyrelay.orders.fulfillments import Ledger
from keyrelay.outbound.client import Client
from keyrelay.outbound.sender import Sender
from keyrelay.packages.dispenser import Dispenser
from keyrelay.packages.package_store import PackageStore
from keyrelay.packages.reservations import Reservations
from keyrelay.packages.stock_store import StockStore
from keyrelay.runtime.batches import sqs_response
from keyrelay.runtime.logs import logger
from keyrelay.runtime.metrics import Metrics
from keyrelay.runtime.settings import Settings
from keyrelay.sources.store import SourceStore
from keyrelay.vault.vault import Vault


class DispatchSettings(Settings):
    retry_queue_url: str
    dead_letter_queue_url: str
    allow_private_endpoints: bool
    attempt_retention_days: int


settings = DispatchSettings.from_environment()
clients = Clients()
table = Table(clients, settings.table_name)
fulfillments = FulfillmentStore(table, timedelta(days=settings.attempt_retention_days))
dispatcher = Dispatcher(
    ledger=Ledger(fulfillments, Queue(clients, settings.retry_queue_url)),
    gates=GateStore(table),
    sources=SourceStore(table),
    caller=Caller(
        Vault(IntegrationStore(table), Secrets(clients)),
        Client(Sender(allow_private=settings.allow_private_endpoints)),
    ),
    dispenser=Dispenser(PackageStore(table), Reservations(StockStore(table), fulfillments)),
    dead_letter_queue=Queue(clients, settings.dead_letter_queue_url),
    telemetry=Telemetry(Metrics(settings.stack_name)),
)


@logger.inject_lambda_context(log_event=False)
def handler(event: dict[str, Any], context: LambdaContext) -> PartialItemFailureResponse:
    deadline = time.monotonic() + context.get_remaining_time_in_millis() / 1000
    bodies = [record["body"] for record in event["Records"]]
    response = sqs_response(event, start_batch(bodies, dispatcher.handle, deadline=deadline))
    dispatcher.telemetry.own_faults(len(response["batchItemFailures"]))
    return response
