"""Routes for fulfillments."""

from typing import Literal

from aws_lambda_powertools.event_handler import Response
from pydantic import Field

from keyrelay.api.base import Api, reply
from keyrelay.aws.listing import position
from keyrelay.basics.documents import dig, without_blanks
from keyrelay.basics.model import Name, StrictInput, Text, timestamp
from keyrelay.basics.paging import read_cursor, write_cursor
from keyrelay.jobs.job import Status
from keyrelay.orders.failures import read_failures
from keyrelay.orders.fulfillment import Line
from keyrelay.orders.intake import Intake, Selection

_INTEGRATION = "licenseProviderDefinitionId"
_BUYER = ("id", "email", "firstName", "lastName", "companyName")
_SHOWN = {
    "id",
    "status",
    "license_id",
    "operation",
    "order_id",
    "line_item_id",
    "source_id",
    "erased_at",
    "accepted_at",
    "updated_at",
    "error",
}


class Replay(StrictInput):
    integration_id: Name | None = Field(None, alias=_INTEGRATION)
    """Corrects a message that named an integration which does not exist."""


class BulkReplay(StrictInput):
    """Strict, because a misspelt filter would replay everything."""

    integration_id: Text | None = Field(None, alias=_INTEGRATION)
    error_code: Text | None = None
    status: Literal["FAILED", "RETRYING"] = "FAILED"
    cursor: str | None = None


def add_routes(api: Api, intake: Intake) -> None:
    store = intake.fulfillments.store

    def view(line: Line) -> dict[str, object]:
        attempts = [attempt.as_json() for attempt in store.attempts(line)]
        return summary(line) | {"extracted": store.extracted(line), "attempts": attempts}

    @api.post("/fulfillments")
    def submit() -> Response[str]:
        fulfillment, warnings = intake.submit(api.customer_id(), api.text())
        return reply(202, view(fulfillment) | {"warnings": [w.as_json() for w in warnings]})

    @api.get("/fulfillments/<fulfillment_id>")
    def read(fulfillment_id: str) -> Response[str]:
        fulfillment = intake.fulfillments.find(api.customer_id(), fulfillment_id)
        request = fulfillment.sent().fields
        user = {key: dig(request, f"user.{key}") for key in _BUYER}
        bought = without_blanks({"user": user, "productName": dig(request, "product.name")})
        return reply(200, view(fulfillment) | bought)

    @api.get("/failures")
    def failures() -> Response[str]:
        return reply(200, read_failures(store, api.customer_id()).as_json())

    @api.post("/fulfillments/<fulfillment_id>/replay")
    def replay(fulfillment_id: str) -> Response[str]:
        customer_id, asked = api.customer_id(), Replay.parse(api.document(optional=True))
        return reply(202, view(intake.replay(customer_id, fulfillment_id, asked.integration_id)))

    @api.post("/fulfillments/replay")
    def replay_all() -> Response[str]:
        customer_id, asked = api.customer_id(), BulkReplay.parse(api.document())
        api.only_query()
        selection = Selection(
            status=Status(asked.status),
            integration_id=asked.integration_id,
            error_code=asked.error_code,
        )
        replayed, after = intake.replay_all(customer_id, selection, read_cursor(asked.cursor))
        return reply(202, {"replayed": replayed, "nextCursor": write_cursor(after)})

    @api.get("/fulfillments")
    def list_fulfillments() -> Response[str]:
        customer_id = api.customer_id()
        selection = Selection(
            status=api.status(Status),
            integration_id=api.query(_INTEGRATION),
            error_code=api.query("errorCode"),
        )
        return api.list_of(
            lambda request: intake.page(customer_id, selection, request),
            view,
            lambda line: position(line.accepted_at, line.id),
            filters=["status", _INTEGRATION, "errorCode"],
        )


def summary(line: Line) -> dict[str, object]:
    shown = line.model_dump(mode="json", include=_SHOWN, exclude_none=True)
    if line.waiting:
        shown["waiting"] = True
    elif line.is_held and line.hold and line.due_at:
        shown |= {
            "heldBy": line.hold.by,
            "nextAttemptAt": timestamp(line.hold.place or line.due_at),
        }
    elif line.status is Status.RETRYING and line.due_at:
        shown["nextAttemptAt"] = timestamp(line.due_at)
    return shown | {_INTEGRATION: line.integration_id}
