"""Purchasely's format: an entitlement switched on or off, for each item of an order."""

from collections.abc import Sequence
from datetime import datetime
from uuid import UUID

from keyrelay.basics.digests import digest
from keyrelay.basics.documents import Document, dig, instant, milliseconds, without_blanks
from keyrelay.basics.model import timestamp
from keyrelay.notifications.countries import alpha2
from keyrelay.notifications.notification import TEST, Notification
from keyrelay.notifications.schemes.scheme import Scheme
from keyrelay.outbound import webhook_signatures
from keyrelay.outbound.exchange import Reply

_NAMES = {
    "order.completed": "ACTIVATE",
    "order.renewCompleted": "ACTIVATE",
    "order.canceled": "DEACTIVATE",
    TEST: "TEST",
}


class Purchasely(Scheme):
    longest_timeout = 10
    most_retries = 25

    def name_of(self, event: str) -> str | None:
        return _NAMES.get(event)

    def bodies(self, notification: Notification) -> list[Document]:
        order = notification.order
        # An empty list of items gives no webhook. A notification with no such list gives one.
        items: list[Document] = order.get("items", [{}])
        # A renewal that is canceled leaves the entitlement that was paid for before it.
        spared = notification.renewals if notification.event == "order.canceled" else ()
        return [
            _body(notification, order, item, position)
            for position, item in enumerate(items)
            if position not in spared
        ]

    def headers(
        self, body: str, secrets: Sequence[str], *, notification_id: str, now: datetime
    ) -> dict[str, str]:
        seconds = str(int(now.timestamp()))
        return {
            webhook_signatures.PURCHASELY_SIGNATURE: webhook_signatures.purchasely(
                secrets[0], seconds, body.encode()
            ),
            webhook_signatures.PURCHASELY_TIMESTAMP: seconds,
        }

    def acknowledges(self, reply: Reply) -> bool:
        return reply.status == 200


def _body(notification: Notification, order: Document, item: Document, position: int) -> Document:
    subscription = item.get("subscriptionId") or dig(item, "subscription.id")
    purchase = item.get("fulfillmentId") or item.get("id")
    renewal = item.get("expirationDate") or dig(item, "subscription.lifecycle.anniversaryDate")
    body = {
        "api_version": 3,
        "event_id": str(UUID(digest(notification.id, str(position), digits=32), version=4)),
        "event_name": _NAMES[notification.event],
        **_moment("event_created_at", notification.date),
        "environment": "SANDBOX" if notification.event == TEST else "PRODUCTION",
        "user_id": dig(order, "user.id"),
        "product": dig(item, "product.uniqueReference"),
        "plan": dig(item, "product.publisherReference") or dig(item, "product.uniqueReference"),
        "purchasely_subscription_id": subscription,
        "purchasely_one_time_purchase_id": None if subscription else purchase,
        "store_transaction_id": order.get("id"),
        "store_country": alpha2(dig(order, "user.country")),
        "customer_currency": order.get("currency"),
        "plan_price_in_customer_currency": item.get("unitPriceIncVAT"),
        **_moment("purchased_at", instant(order.get("creationDate"))),
        **_moment("next_renewal_at", instant(renewal) if subscription else None),
    }
    return without_blanks(body)


def _moment(name: str, moment: datetime | None) -> Document:
    return {name: timestamp(moment), f"{name}_ms": milliseconds(moment)} if moment else {}
