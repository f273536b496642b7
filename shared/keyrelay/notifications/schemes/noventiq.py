"""Noventiq's format: one webhook a product, in which what is not known is empty text."""

import re
from collections.abc import Sequence
from datetime import datetime
from decimal import Decimal

from keyrelay.basics import exactjson
from keyrelay.basics.documents import Document, dig, instant
from keyrelay.notifications.countries import alpha2
from keyrelay.notifications.notification import TEST, Notification
from keyrelay.notifications.schemes.scheme import Scheme
from keyrelay.outbound import webhook_signatures

_EVENTS: dict[str, tuple[str, str]] = {
    "order.created": ("order.created", "not paid"),
    "order.payment.succeeded": ("order.payment.succeeded", "paid"),
    "order.paymentFailed": ("order.payment.failed", "not paid"),
    "order.paymentRefused": ("order.payment.failed", "not paid"),
    "order.paymentRefusedWithLastErrorCode": ("order.payment.failed", "not paid"),
    "order.completed": ("product.delivered", "paid"),
    "order.renewCompleted": ("product.delivered", "paid"),
    "order.canceled": ("product.returned", "deleted"),
    "subscription.canceled": ("subscription.cancelled", "paid"),
    "subscription.reactivated": ("subscription.restored", "paid"),
    **{
        name: (name, "paid")
        for name in (
            "subscription.renewal_offer_order_accepted",
            "subscription.renewal_offer_order_cancelled",
        )
    },
    TEST: ("test", ""),
}
"""Noventiq's event name and order status for each catalogue event."""


class Noventiq(Scheme):
    def name_of(self, event: str) -> str | None:
        return _EVENTS[event][0] if event in _EVENTS else None

    def bodies(self, notification: Notification) -> list[Document]:
        order = notification.order
        items = order.get("items") or _subscription_items(notification) or [{}]
        head = _head(notification, order)
        return [
            head | _product(item, notification) | {"document_part": f"{part}-of-{len(items)}"}
            for part, item in enumerate(items, 1)
        ]

    def headers(
        self, body: str, secrets: Sequence[str], *, notification_id: str, now: datetime
    ) -> dict[str, str]:
        return {
            webhook_signatures.NOVENTIQ_SIGNATURE: webhook_signatures.noventiq(
                secrets[0], exactjson.loads(body)
            )
        }


def _subscription_items(notification: Notification) -> list[Document]:
    if notification.event not in ("subscription.canceled", "subscription.reactivated"):
        return []
    subscription = notification.document.get("subscription") or {}
    return [
        {"product": {"uniqueReference": product.get("id"), "name": subscription.get("name")}}
        for product in subscription.get("products") or ()
    ]


def _head(notification: Notification, order: Document) -> Document:
    event, status = _EVENTS[notification.event]
    user, order_id = order.get("user", {}), order.get("id", "")
    is_paid = dig(order, "payment.status") == "COMPLETED"
    # Our own orders reach us paid, and they alone have this status.
    if status == "not paid" and order.get("status") == "PROCESSING":
        status = "paid"
    country = alpha2(user.get("country")) or ""
    return {
        "event": event,
        "event_date": _date(notification.date),
        "order_id": int(order_id) if re.fullmatch("[1-9][0-9]{0,14}", order_id) else order_id,
        "order_name": order_id,
        "status": status,
        "external_id": order.get("cartId", ""),
        "create_date": _date(instant(order.get("creationDate"))),
        "pay_date": _date(instant(dig(order, "payment.transitionPaymentDate"))) if is_paid else "",
        "currency": order.get("currency", ""),
        "locale": "_".join(filter(None, (user["language"], country))) if "language" in user else "",
        "order_detail_url": "",
        "customer": {
            "country": country,
            "type": "",
            "email": user.get("email", ""),
            "first_name": user.get("firstName", ""),
            "last_name": user.get("lastName", ""),
            "phone": "",
            "vat_number": user.get("companyRegistrationNumber", ""),
            "company_name": user.get("companyName", ""),
            "company_billing_address": "",
            "company_delivery_address": "",
        },
        "payment": {
            "payment_method": dig(order, "payment.method") or "",
            "payment_system_name": "",
            "card_type": "",
            "card_last_4": None,
            "card_expiration_date": "",
            "is_card_expired": None,
            "is_installment_payment": None,
        },
    }


def _product(item: Document, notification: Notification) -> Document:
    reference, quantity = dig(item, "product.publisherReference") or "", item.get("quantity", 1)
    gross, net = item.get("unitPriceIncVAT"), item.get("unitPriceExclVAT")
    product = {
        "id": dig(item, "product.uniqueReference") or "",
        "vendor_code": reference,
        "sku": reference,
        "business_segment": "",
        "name": dig(item, "product.name") or "",
        "price": _money(gross),
        "quantity": quantity,
        "discount_percent": "",
        "discount_amount": "",
        "vat_amount": _money(None if gross is None or net is None else (gross - net) * quantity),
        "amount": _money(None if gross is None else gross * quantity),
        "margin": "",
    }
    is_subscription = notification.document["subject"] == "subscription"
    subscription = (
        notification.document["objectId"] if is_subscription else item.get("subscriptionId")
    )
    return {"product": product} | ({"subscription": {"id": subscription}} if subscription else {})


def _date(moment: datetime | None) -> str:
    return moment.isoformat(timespec="seconds") if moment else ""


def _money(amount: int | Decimal | None) -> str:
    if amount is None:
        return ""
    whole, _, cents = format(Decimal(amount), "f").partition(".")
    return f"{whole}.{cents.rstrip('0'):0<2}"
