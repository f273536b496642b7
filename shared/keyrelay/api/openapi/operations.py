"""Each route, with the models that read its request and the shape of its reply."""

from dataclasses import KW_ONLY, dataclass
from typing import Any, Literal

from keyrelay.api import (
    deliverables,
    endpoints,
    erasures,
    fulfillments,
    integrations,
    issued_keys,
    notifications,
    packages,
    signing_keys,
)
from keyrelay.api.openapi import replies as r
from keyrelay.basics.model import Model
from keyrelay.integrations.model import Definition
from keyrelay.jobs.job import Status
from keyrelay.notifications.endpoint import Endpoint
from keyrelay.orders.failures import Failures
from keyrelay.orders.order import OrderStatus
from keyrelay.packages.package import PackageSettings
from keyrelay.sources.source import Source

MESSAGE, NOTIFICATION, WEBHOOK = "Message", "Notification", "Webhook"
"""Bodies that no model reads. Their schemas come from the data context and the catalogue."""


@dataclass(frozen=True)
class Operation:
    route: str
    summary: str
    reply: Any = None
    _: KW_ONLY
    status: int = 200
    is_list: bool = False
    files: tuple[str, ...] = ()
    """The media types of a reply that is not JSON."""
    body: Any = None
    body_is_optional: bool = False
    takes_files: bool = False
    query: type[Model] | None = None
    access: Literal["customer", "operator", "any token", "open"] = "customer"


class WhichStatus(Model):
    status: Status | None = None


class WhichFulfillments(WhichStatus):
    license_provider_definition_id: str | None = None
    error_code: str | None = None
    """An error's code, or its cause."""


class WhichOrders(Model):
    status: OrderStatus | None = None


_KEY = signing_keys.Choice
_Op = Operation

OPERATIONS: dict[str, list[Operation]] = {
    "Tokens": [
        _Op("GET /me", "Whose token this is", r.Identity, access="any token"),
        _Op("GET /customers", "List customers", r.Created, is_list=True, access="operator"),
        _Op(
            "POST /customers/{customerId}/tokens",
            "Create a token, and with the first its customer",
            r.NewToken,
            status=201,
            access="operator",
        ),
        _Op(
            "GET /customers/{customerId}/tokens",
            "List a customer's tokens",
            r.Created,
            is_list=True,
            access="operator",
        ),
        _Op(
            "DELETE /customers/{customerId}/tokens/{tokenId}",
            "Revoke a token",
            status=204,
            access="operator",
        ),
    ],
    "Integrations": [
        _Op("GET /integrations", "List integrations", r.AnyIntegration, is_list=True),
        _Op("PUT /integrations/{id}", "Save an integration", r.AnyIntegration, body=Definition),
        _Op("GET /integrations/{id}", "Read an integration", r.AnyIntegration),
        _Op("DELETE /integrations/{id}", "Delete an integration and its secrets", status=204),
        _Op(
            "POST /integrations/{id}/preview",
            "Show a call, and what a reply would give",
            r.Preview,
            body=integrations.PreviewRequest,
            body_is_optional=True,
        ),
    ],
    "Signing keys": [
        _Op(
            "POST /signing-keys",
            "Create or replace a signing key",
            r.NewSigningKey,
            status=201,
            query=_KEY,
        ),
        _Op("GET /signing-keys", "Read a signing key's id and age", r.SigningKey, query=_KEY),
        _Op("DELETE /signing-keys", "Revoke a signing key", status=204, query=_KEY),
        _Op(
            "POST /signing-keys/verify",
            "Sign a request, and compare",
            r.Verification,
            body=signing_keys.VerifyRequest,
            query=_KEY,
        ),
    ],
    "Fulfillments": [
        _Op("POST /fulfillments", "Submit a paid line", r.Accepted, status=202, body=MESSAGE),
        _Op(
            "GET /fulfillments",
            "List fulfillments",
            r.Fulfillment,
            is_list=True,
            query=WhichFulfillments,
        ),
        _Op("GET /fulfillments/{fulfillmentId}", "Read a fulfillment", r.WholeFulfillment),
        _Op(
            "POST /fulfillments/{fulfillmentId}/replay",
            "Replay a fulfillment",
            r.Fulfillment,
            status=202,
            body=fulfillments.Replay,
            body_is_optional=True,
        ),
        _Op(
            "POST /fulfillments/replay",
            "Replay many fulfillments",
            r.Replayed,
            status=202,
            body=fulfillments.BulkReplay,
        ),
        _Op(
            "GET /fulfillments/{fulfillmentId}/file",
            "Download a delivered file",
            files=("application/octet-stream",),
            query=deliverables.FileQuery,
        ),
        _Op(
            "GET /fulfillments/{fulfillmentId}/qr",
            "Download a QR code of a key or a link",
            files=("image/png", "image/svg+xml"),
            query=deliverables.QrQuery,
        ),
        _Op("GET /failures", "Group what is failing by integration and cause", Failures),
    ],
    "Orders": [
        _Op("GET /orders", "List orders", r.Order, is_list=True, query=WhichOrders),
        _Op("GET /orders/{orderId}", "Read an order", r.Order),
        _Op("POST /orders/{orderId}/cancel", "Cancel an order, for a refund", r.Order, status=202),
        _Op("POST /erasures", "Erase a buyer's personal data", r.Erased, body=erasures.Erasure),
    ],
    "Key packages": [
        _Op("GET /key-packages", "List key packages", r.KeyPackage, is_list=True),
        _Op(
            "PUT /key-packages/{id}",
            "Save a key package",
            r.KeyPackage,
            body=PackageSettings,
            body_is_optional=True,
        ),
        _Op("GET /key-packages/{id}", "Read a key package", r.KeyPackage),
        _Op(
            "POST /key-packages/{id}/keys",
            "Upload keys",
            r.Upload,
            body=packages.KeyList,
            takes_files=True,
            query=packages.UploadQuery,
        ),
        _Op(
            "GET /key-packages/{id}/keys", "List a package's issued keys", r.IssuedKey, is_list=True
        ),
        _Op(
            "GET /key-packages/{id}/export", "Download a package's issued keys", files=("text/csv",)
        ),
        _Op("GET /orders/{orderId}/keys", "List an order's keys", r.IssuedKey, is_list=True),
        _Op(
            "POST /keys/lookup",
            "Find who got a key",
            r.IssuedKey,
            is_list=True,
            body=issued_keys.KeySearch,
        ),
    ],
    "Notifications": [
        _Op("GET /notification-endpoints", "List endpoints", r.SavedEndpoint, is_list=True),
        _Op("PUT /notification-endpoints/{id}", "Save an endpoint", r.SavedEndpoint, body=Endpoint),
        _Op("GET /notification-endpoints/{id}", "Read an endpoint", r.SavedEndpoint),
        _Op("DELETE /notification-endpoints/{id}", "Delete an endpoint", status=204),
        _Op(
            "POST /notification-endpoints/{id}/rotate-secret",
            "Replace an endpoint's secret",
            r.SavedEndpoint,
            body=endpoints.Rotation,
            body_is_optional=True,
        ),
        _Op("POST /notification-endpoints/{id}/test", "Send a test event", r.Delivery, status=202),
        _Op(
            "GET /notification-endpoints/{id}/deliveries",
            "List an endpoint's deliveries",
            r.Delivery,
            is_list=True,
            query=WhichStatus,
        ),
        _Op(
            "POST /notification-endpoints/{id}/replay",
            "Replay an endpoint's deliveries",
            r.Replayed,
            status=202,
            body=notifications.EndpointReplay,
            body_is_optional=True,
        ),
        _Op("GET /deliveries/{deliveryId}", "Read a delivery", r.WholeDelivery),
        _Op("POST /deliveries/{deliveryId}/replay", "Replay a delivery", r.Delivery, status=202),
        _Op("POST /notifications", "Publish an event", r.Published, status=202, body=NOTIFICATION),
        _Op(
            "GET /notifications/catalogue",
            "List the events and their shapes",
            r.Catalogue,
            access="any token",
        ),
    ],
    "Sources": [
        _Op("GET /sources", "List sources", r.SavedSource, is_list=True),
        _Op("PUT /sources/{id}", "Save a source", r.SavedSource, body=Source),
        _Op("GET /sources/{id}", "Read a source", r.SavedSource),
        _Op("DELETE /sources/{id}", "Delete a source", status=204),
        _Op(
            "POST /inbound/{customerId}/{sourceId}",
            "Take a webhook that its sender has signed",
            r.Received,
            body=WEBHOOK,
            access="open",
        ),
    ],
    "Documents": [
        _Op("GET /openapi.json", "This document", r.OpenApi, access="open"),
        _Op("GET /console", "The web console", files=("text/html",), access="open"),
    ],
}
