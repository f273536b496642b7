"""The route on which sources' webhooks arrive. Their signatures stand in for a token."""

from urllib.parse import unquote

from aws_lambda_powertools.event_handler import Response

from keyrelay.api.base import Routes, reply
from keyrelay.basics.model import now
from keyrelay.orders.message import MAX_MESSAGE_BYTES
from keyrelay.sources.receiver import Receiver
from keyrelay.sources.webhook import Ignored, Webhook


def add_routes(routes: Routes, receiver: Receiver) -> None:
    @routes.post("/inbound/<customer_id>/<source_id>")
    def receive(customer_id: str, source_id: str) -> Response[str]:
        event = routes.current_event
        webhook = Webhook(
            body=routes.data(limit=MAX_MESSAGE_BYTES),
            headers={name.lower(): value for name, value in event.headers.items()},
            # Never X-Forwarded-For, which the sender can write.
            address=event["requestContext"].get("identity", {}).get("sourceIp") or "",
            received_at=now(),
        )
        result = receiver.receive(unquote(customer_id), unquote(source_id), webhook)
        if isinstance(result, Ignored):
            return reply(200, {"result": "ignored", "reason": result.reason})
        return reply(200, {"result": "accepted", "fulfillmentId": result.id})
