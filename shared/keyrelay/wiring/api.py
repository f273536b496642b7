"""The API function: every route that takes a token, but those for signing keys."""

from datetime import timedelta

from keyrelay.api import (
    deliverables,
    endpoints,
    erasures,
    integrations,
    issued_keys,
    notifications,
    orders,
    packages,
    sources,
    tokens,
)
from keyrelay.api import fulfillments as fulfillment_routes
from keyrelay.api.base import Api
from keyrelay.aws.clients import Clients
from keyrelay.aws.queues import Queue
from keyrelay.aws.secrets import Secrets
from keyrelay.aws.table import Table
from keyrelay.dispatch.erasure import Eraser
from keyrelay.dispatch.gate_store import GateStore
from keyrelay.integrations.service import Integrations
from keyrelay.integrations.store import IntegrationStore
from keyrelay.notifications.deliveries import Deliveries
from keyrelay.notifications.delivery_store import DeliveryStore
from keyrelay.notifications.endpoint_store import EndpointStore
from keyrelay.notifications.endpoints import Endpoints
from keyrelay.orders.fulfillment_store import FulfillmentStore
from keyrelay.orders.fulfillments import Fulfillments
from keyrelay.orders.intake import Intake
from keyrelay.orders.order_store import OrderStore
from keyrelay.orders.service import Orders
from keyrelay.packages.lookup import Lookup
from keyrelay.packages.package_store import PackageStore
from keyrelay.packages.service import Packages
from keyrelay.packages.stock_store import StockStore
from keyrelay.runtime.settings import Settings
from keyrelay.sources.service import Sources
from keyrelay.sources.store import SourceStore
from keyrelay.tokens.service import Tokens
from keyrelay.tokens.store import TokenStore
from keyrelay.vault.vault import Vault


class ApiSettings(Settings):
    queue_url: str
    notification_queue_url: str
    attempt_retention_days: int
    secret_prefix: str
    allow_private_endpoints: bool


def wire() -> Api:
    settings = ApiSettings.from_environment()
    clients = Clients()
    table = Table(clients, settings.table_name)
    secrets = Secrets(clients, prefix=settings.secret_prefix)
    vault = Vault(IntegrationStore(table), secrets)
    fulfillments = Fulfillments(FulfillmentStore(table), Queue(clients, settings.queue_url))
    order_service = Orders(OrderStore(table))
    key_packages = Packages(PackageStore(table), StockStore(table))
    lookup = Lookup(key_packages.store, key_packages.stock, fulfillments.store)
    deliveries = Deliveries(
        DeliveryStore(table, timedelta(days=settings.attempt_retention_days)),
        Queue(clients, settings.notification_queue_url),
    )
    allow_private = settings.allow_private_endpoints

    api = Api(TokenStore(table))
    tokens.add_routes(api, Tokens(TokenStore(table)))
    integrations.add_routes(
        api,
        Integrations(
            vault=vault, has_package=key_packages.store.exists, allow_private=allow_private
        ),
        GateStore(table),
    )
    fulfillment_routes.add_routes(api, Intake(fulfillments))
    deliverables.add_routes(api, fulfillments)
    orders.add_routes(api, order_service)
    erasures.add_routes(api, Eraser(order_service, fulfillments.store, deliveries.store))
    packages.add_routes(api, key_packages)
    issued_keys.add_routes(api, key_packages, order_service, lookup)
    endpoints.add_routes(
        api, Endpoints(vault=Vault(EndpointStore(table), secrets), allow_private=allow_private)
    )
    notifications.add_routes(api, deliveries, EndpointStore(table))
    sources.add_routes(api, Sources(Vault(SourceStore(table), secrets), IntegrationStore(table)))
    return api
