"""Routes for publishing notifications, and for following and replaying their deliveries."""

from typing import Literal
from urllib.parse import unquote

from aws_lambda_powertools.event_handler import Response

from keyrelay.api.base import Api, View, reply
from keyrelay.aws.listing import position
from keyrelay.basics.model import StrictInput, now, timestamp
from keyrelay.basics.paging import read_cursor, write_cursor
from keyrelay.jobs.job import Status
from keyrelay.notifications.catalogue import catalogue, rows
from keyrelay.notifications.deliveries import Deliveries
from keyrelay.notifications.delivery import Delivery
from keyrelay.notifications.endpoint_store import EndpointStore
from keyrelay.notifications.notification import Notification

_SHOWN = {
    "id",
    "endpoint_id",
    "notification_id",
    "event",
    "object_id",
    "accepted_at",
    "updated_at",
    "error",
}


class EndpointReplay(StrictInput):
    status: Literal["FAILED", "RETRYING"] = "FAILED"
    cursor: str | None = None


def add_routes(api: Api, deliveries: Deliveries, endpoints: EndpointStore) -> None:
    def view(delivery: Delivery) -> View:
        shown = delivery.model_dump(mode="json", include=_SHOWN, exclude_none=True)
        if delivery.status is Status.RETRYING and delivery.due_at:
            shown["nextAttemptAt"] = timestamp(delivery.due_at)
        attempts = [attempt.as_json() for attempt in deliveries.store.attempts(delivery)]
        return shown | {"status": delivery.status, "attempts": attempts}

    @api.post("/notifications")
    def publish() -> Response[str]:
        customer_id = api.customer_id()
        notification, warnings = Notification.published(customer_id, api.json_text(), now())
        made = deliveries.publish(notification, endpoints.all(customer_id))
        body = {
            "id": notification.id,
            "deliveries": [{"id": d.id, "endpointId": d.endpoint_id} for d in made],
            "warnings": [warning.as_json() for warning in warnings],
        }
        return reply(202, body)

    @api.get("/notifications/catalogue")
    def read_catalogue() -> Response[str]:
        shapes = {name: catalogue()[name] for name in ("base", "otherNames", "payloads", "types")}
        return reply(200, {"items": list(rows()), "nextCursor": None, **shapes})

    @api.post("/notification-endpoints/<name>/test")
    def test(name: str) -> Response[str]:
        return reply(
            202, view(deliveries.test(endpoints.require(api.customer_id(), unquote(name))))
        )

    @api.get("/notification-endpoints/<name>/deliveries")
    def list_deliveries(name: str) -> Response[str]:
        to, status = endpoints.require(api.customer_id(), unquote(name)), api.status(Status)
        return api.list_of(
            lambda request: deliveries.store.page(to.customer_id, to.id, status, request),
            view,
            lambda delivery: position(delivery.accepted_at, delivery.id),
            filters=["status"],
        )

    @api.post("/notification-endpoints/<name>/replay")
    def replay_all(name: str) -> Response[str]:
        to = endpoints.require(api.customer_id(), unquote(name))
        api.only_query()
        asked = EndpointReplay.parse(api.document(optional=True))
        replayed, after = deliveries.replay_all(to, Status(asked.status), read_cursor(asked.cursor))
        return reply(202, {"replayed": replayed, "nextCursor": write_cursor(after)})

    @api.get("/deliveries/<delivery_id>")
    def read(delivery_id: str) -> Response[str]:
        delivery = deliveries.find(api.customer_id(), delivery_id)
        return reply(200, view(delivery) | {"body": delivery.body})

    @api.post("/deliveries/<delivery_id>/replay")
    def replay(delivery_id: str) -> Response[str]:
        return reply(202, view(deliveries.replay(api.customer_id(), delivery_id)))
