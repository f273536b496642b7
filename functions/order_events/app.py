"""Follow the table's stream: orders' statuses, deadlines and refunds, and packages' stock."""

from typing import Any

from aws_lambda_powertools.utilities.batch.types import PartialItemFailureResponse
from aws_lambda_powertools.utilities.typing import LambdaContext

from keyrelay.aws.clients import Clients
from keyrelay.aws.events import EventBus
from keyrelay.aws.queues import Queue
from keyrelay.aws.table import Table
from keyrelay.dispatch.reconciler import Reconciler
from keyrelay.dispatch.stock_watcher import Watcher
from keyrelay.dispatch.stream import read_changes
from keyrelay.integrations.store import IntegrationStore
from keyrelay.notifications.announcer import Announcer
from keyrelay.notifications.endpoint_store import EndpointStore
from keyrelay.orders.fulfillment_store import FulfillmentStore
from keyrelay.orders.fulfillments import Ledger
from keyrelay.orders.intake import Intake
from keyrelay.orders.order_store import OrderStore
from keyrelay.packages.package_store import PackageStore
from keyrelay.packages.reservations import Reservations
from keyrelay.packages.stock_store import StockStore
from keyrelay.runtime import batches
from keyrelay.runtime.logs import logger
from keyrelay.runtime.metrics import Metrics
from keyrelay.runtime.settings import Settings


class OrderEventsSettings(Settings):
    queue_url: str
    notification_queue_url: str
    event_bus_name: str


settings = OrderEventsSettings.from_environment()
clients = Clients()
table = Table(clients, settings.table_name)
ledger = Ledger(FulfillmentStore(table), Queue(clients, settings.queue_url))
bus, metrics = EventBus(clients, settings.event_bus_name), Metrics(settings.stack_name)
announcer = Announcer(EndpointStore(table), Queue(clients, settings.notification_queue_url))
reconciler = Reconciler(
    orders=OrderStore(table),
    integrations=IntegrationStore(table),
    ledger=ledger,
    reservations=Reservations(StockStore(table), ledger.store),
    bus=bus,
    announcer=announcer,
    metrics=metrics,
    stack_name=settings.stack_name,
)
watcher = Watcher(
    packages=PackageStore(table),
    stock=StockStore(table),
    intake=Intake(ledger),
    bus=bus,
    announcer=announcer,
    metrics=metrics,
    stack_name=settings.stack_name,
)


@logger.inject_lambda_context(log_event=False)
def handler(event: dict[str, Any], context: LambdaContext) -> PartialItemFailureResponse:
    changes = read_changes(event)
    results = {
        n: batches.start(reconciler.reconcile, *order) for order, n in changes.orders.items()
    }
    for ref, number in changes.stocks.items():
        results[number] = batches.start(watcher.watch, ref, announce=ref in changes.packages)
    failed = [n for n, result in results.items() if not batches.succeeded(result, record=n)]
    return {"batchItemFailures": [{"itemIdentifier": number} for number in failed]}
