"""Routes for notification endpoints."""

from datetime import timedelta
from typing import Annotated
from urllib.parse import unquote

from aws_lambda_powertools.event_handler import Response
from pydantic import Field

from keyrelay.api import records
from keyrelay.api.base import Api, View, reply
from keyrelay.basics.model import Number, StrictInput, now, timestamp
from keyrelay.notifications.endpoint import EndpointRecord
from keyrelay.notifications.endpoints import DEFAULT_GRACE, Endpoints, Saved
from keyrelay.outbound.auth import SharedSecret


class Rotation(StrictInput):
    secret: SharedSecret | None = None
    grace_seconds: Annotated[float, Field(ge=0, le=30 * 86400), Number] = (
        DEFAULT_GRACE.total_seconds()
    )


def add_routes(api: Api, endpoints: Endpoints) -> None:
    records.add_routes(api, "/notification-endpoints", endpoints.vault, _view)

    @api.put("/notification-endpoints/<name>")
    def save(name: str) -> Response[str]:
        return reply(200, _once(endpoints.save(api.customer_id(), unquote(name), api.document())))

    @api.post("/notification-endpoints/<name>/rotate-secret")
    def rotate(name: str) -> Response[str]:
        record = endpoints.vault.store.require(api.customer_id(), unquote(name))
        api.only_query()
        asked = Rotation.parse(api.document(optional=True))
        given = asked.secret.get_secret_value() if asked.secret else None
        grace = timedelta(seconds=asked.grace_seconds)
        return reply(200, _once(endpoints.rotate(record, given, grace)))


def _once(saved: Saved) -> View:
    return _view(saved.record) | ({"secret": saved.new_secret} if saved.new_secret else {})


def _view(record: EndpointRecord) -> View:
    state = {"created_at", "failing_since", "disabled"}
    grace = [timestamp(end) for end in record.grace_ends if end > now()]
    return {
        "id": record.id,
        **record.endpoint.as_json(),
        "enabled": not record.disabled,
        **record.model_dump(mode="json", include=state, exclude_none=True),
        **({"graceUntil": max(grace)} if grace else {}),
        "warnings": [warning.as_json() for warning in record.warnings],
    }
