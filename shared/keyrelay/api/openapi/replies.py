"""The shapes of the API's replies. The tests hold every reply that they see against these."""

from typing import Any, Literal

from pydantic import ConfigDict

from keyrelay.basics.model import Instant, Model
from keyrelay.integrations import model as integrations
from keyrelay.integrations.calls.request import Operation
from keyrelay.jobs.attempt import Attempt, Error
from keyrelay.jobs.extracted import Extracted
from keyrelay.jobs.job import Status
from keyrelay.notifications import endpoint
from keyrelay.orders.order import Cancellation, OrderStatus
from keyrelay.packages.package import PackageSettings
from keyrelay.sources import source


class Reply(Model):
    model_config = ConfigDict(extra="forbid")


class Problem(Reply):
    path: str
    message: str
    line: int | None = None
    """With `column`, a place in the template at that path."""
    column: int | None = None


class Refusal(Reply):
    message: str
    errors: list[Problem]


class Identity(Reply):
    role: Literal["operator", "customer"]
    customer_id: str | None = None


class Created(Reply):
    id: str
    created_at: Instant


class NewToken(Created):
    token: str


class SigningKey(Created):
    algorithm: str


class NewSigningKey(SigningKey):
    secret: str


class Verification(Reply):
    canonical_input: str
    signature: str
    match: bool | None = None


class SavedIntegration(integrations.Integration):
    warnings: list[Problem]
    breaker_open_since: Instant | None = None


class SavedPackageIntegration(integrations.PackageIntegration):
    warnings: list[Problem]


AnyIntegration = SavedIntegration | SavedPackageIntegration


class Preview(Reply):
    method: Literal["POST"]
    url: str
    headers: dict[str, str]
    body: str
    canonical_input: str | None = None
    success: bool | None = None
    extracted: Extracted | None = None
    error: Error | None = None
    unmatched: list[str] | None = None
    warnings: list[Problem]


class _Line(Reply):
    id: str
    status: Status
    license_id: str
    operation: Operation
    order_id: str
    line_item_id: str
    license_provider_definition_id: str
    source_id: str | None = None
    accepted_at: Instant
    updated_at: Instant
    erased_at: Instant | None = None
    next_attempt_at: Instant | None = None
    waiting: bool | None = None
    """For another operation on its licence."""
    held_by: Literal["RATE_LIMIT", "CIRCUIT_BREAKER"] | None = None
    error: Error | None = None
    extracted: Extracted


class OrderLine(_Line):
    extracted_is_partial: bool | None = None


class Fulfillment(_Line):
    attempts: list[Attempt]


class Accepted(Fulfillment):
    warnings: list[Problem]
    """The parts of the message that are ignored, though they were probably meant to count."""


class Buyer(Reply):
    id: str | None = None
    email: str | None = None
    first_name: str | None = None
    last_name: str | None = None
    company_name: str | None = None


class WholeFulfillment(Fulfillment):
    user: Buyer | None = None
    product_name: str | None = None


class Replayed(Reply):
    replayed: int
    next_cursor: str | None


class Order(Reply):
    order_id: str
    status: OrderStatus
    refund_required: bool
    accepted_at: Instant
    line_item_count: int
    line_items_received: int
    cancellation: Cancellation | None = None
    fulfillments: list[OrderLine]


class Erased(Reply):
    fulfillments: int
    deliveries: int


class KeyPackage(PackageSettings):
    id: str
    available: int
    issued: int
    revoked: int


class Upload(Reply):
    added: int
    duplicates: int
    dry_run: bool | None = None
    column: int | None = None
    skipped_rows: list[int] | None = None
    """The first 20 rows that hold no key. A real upload gives them unless all are headers."""
    skipped_row_count: int | None = None
    """How many rows hold no key, if `skippedRows` does not list them all."""
    filtered_row_count: int | None = None
    """How many rows `where` and `used` left out, if any."""
    first_key: str | None = None
    skipped_text: list[str] | None = None


class IssuedKey(Reply):
    key: str
    status: Literal["ISSUED", "REVOKED"]
    key_package_id: str
    order_id: str
    line_item_id: str
    license_id: str
    fulfillment_id: str
    issued_at: Instant
    revoked_at: Instant | None = None


class SavedEndpoint(endpoint.Endpoint):
    id: str
    secret: str | None = None  # type: ignore[assignment]
    """Only in the reply to the request that generated it."""
    created_at: Instant
    disabled: endpoint.Disabled | None = None
    failing_since: Instant | None = None
    grace_until: Instant | None = None
    warnings: list[Problem]


class Delivery(Reply):
    id: str
    status: Status
    event: str
    object_id: str
    notification_id: str
    endpoint_id: str
    accepted_at: Instant
    updated_at: Instant
    next_attempt_at: Instant | None = None
    error: Error | None = None
    attempts: list[Attempt]


class WholeDelivery(Delivery):
    body: str


class Addressed(Reply):
    id: str
    endpoint_id: str


class Published(Reply):
    id: str
    deliveries: list[Addressed]
    warnings: list[Problem]


class CatalogueRow(Reply):
    name: str
    subject: str
    type: str
    payload: str


class Catalogue(Reply):
    items: list[CatalogueRow]
    next_cursor: None
    base: dict[str, str]
    other_names: dict[str, str]
    """Further spellings of some events, each with the event that it stands for."""
    payloads: dict[str, dict[str, str]]
    types: dict[str, dict[str, str]]


class SavedSource(source.Source):
    id: str
    path: str
    """Where its sender posts, after the API's address."""
    warnings: list[Problem]


class Received(Reply):
    result: Literal["accepted", "ignored"]
    fulfillment_id: str | None = None
    reason: str | None = None


class OpenApi(Model):
    openapi: str
    paths: dict[str, Any]
