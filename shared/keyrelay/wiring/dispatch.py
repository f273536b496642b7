"""The dispatch function: it delivers fulfillments."""

from datetime import timedelta

from keyrelay.aws.clients import Clients
from keyrelay.aws.queues import Queue
from keyrelay.aws.secrets import Secrets
from keyrelay.aws.table import Table
from keyrelay.dispatch.dispatcher import Dispatcher
from keyrelay.dispatch.fulfillment_step import Suppliers
from keyrelay.dispatch.gate_store import GateStore
from keyrelay.dispatch.telemetry import Telemetry
from keyrelay.integrations.calls.caller import Caller
from keyrelay.integrations.store import IntegrationStore
from keyrelay.orders.fulfillment_store import FulfillmentStore
from keyrelay.orders.fulfillments import Fulfillments
from keyrelay.outbound.client import Client
from keyrelay.outbound.sender import Sender
from keyrelay.packages.dispenser import Dispenser
from keyrelay.packages.package_store import PackageStore
from keyrelay.packages.reservations import Reservations
from keyrelay.packages.stock_store import StockStore
from keyrelay.runtime.metrics import Metrics
from keyrelay.runtime.settings import Settings
from keyrelay.sources.store import SourceStore
from keyrelay.vault.vault import Vault


class DispatchSettings(Settings):
    retry_queue_url: str
    dead_letter_queue_url: str
    allow_private_endpoints: bool
    attempt_retention_days: int


def wire() -> Dispatcher:
    settings = DispatchSettings.from_environment()
    clients = Clients()
    table = Table(clients, settings.table_name)
    store = FulfillmentStore(table, timedelta(days=settings.attempt_retention_days))
    suppliers = Suppliers(
        caller=Caller(
            Vault(IntegrationStore(table), Secrets(clients)),
            Client(Sender(allow_private=settings.allow_private_endpoints)),
        ),
        dispenser=Dispenser(PackageStore(table), Reservations(StockStore(table), store)),
        gates=GateStore(table),
        sources=SourceStore(table),
    )
    return Dispatcher(
        fulfillments=Fulfillments(store, Queue(clients, settings.retry_queue_url)),
        suppliers=suppliers,
        dead_letter_queue=Queue(clients, settings.dead_letter_queue_url),
        telemetry=Telemetry(Metrics(settings.stack_name)),
    )
