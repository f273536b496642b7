"""Receive Noventiq's and Purchasely's webhooks: the only route that takes no token."""

from typing import Any

from aws_lambda_powertools.utilities.typing import LambdaContext

from keyrelay.api import inbound
from keyrelay.api.base import Routes
from keyrelay.aws.clients import Clients
from keyrelay.aws.queues import Queue
from keyrelay.aws.secrets import Secrets
from keyrelay.aws.table import Table
from keyrelay.orders.fulfillment_store import FulfillmentStore
from keyrelay.orders.fulfillments import Ledger
from keyrelay.orders.order_store import OrderStore
from keyrelay.runtime.logs import logger
from keyrelay.runtime.metrics import Metrics
from keyrelay.runtime.settings import Settings
from keyrelay.sources.receiver import Receiver
from keyrelay.sources.store import SourceStore
from keyrelay.vault.vault import Vault


class InboundSettings(Settings):
    queue_url: str
    dead_letter_queue_url: str


settings = InboundSettings.from_environment()
clients = Clients()
table = Table(clients, settings.table_name)
receiver = Receiver(
    vault=Vault(SourceStore(table), Secrets(clients)),
    ledger=Ledger(FulfillmentStore(table), Queue(clients, settings.queue_url)),
    orders=OrderStore(table),
    dead_letter_queue=Queue(clients, settings.dead_letter_queue_url),
    metrics=Metrics(settings.stack_name),
)

routes = Routes()
inbound.add_routes(routes, receiver)


@logger.inject_lambda_context(log_event=False)
def handler(event: dict[str, Any], context: LambdaContext) -> dict[str, Any]:
    return routes.handle(event, context)
