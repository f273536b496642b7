"""Purchasely's webhooks, which switch an entitlement on and off.

Its events can repeat, and can arrive out of order.
"""

import re
from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import cached_property
from typing import Self

from keyrelay.basics import exactjson
from keyrelay.basics.digests import digest
from keyrelay.basics.documents import Document, instant, milliseconds
from keyrelay.basics.errors import Unauthentic
from keyrelay.basics.model import Instant, Model, Stored
from keyrelay.integrations.calls.request import Operation
from keyrelay.integrations.signature import matches
from keyrelay.outbound import webhook_signatures
from keyrelay.sources.source import Source
from keyrelay.sources.webhook import (
    EarlierFulfillment,
    Ignored,
    Instruction,
    PurchaseEvent,
    Webhook,
    amount_at,
    id_at,
    names_at,
    text_at,
)

_EVENTS_REMEMBERED = 50
_FORMER_HOLDERS_REMEMBERED = 10
_EARLIER_UPGRADES_REMEMBERED = 4
_LINE_ITEM_ID = "1"
_MADE_TOGETHER = timedelta(seconds=1)


class Term(Model):
    plan: str | None = None
    transaction: str | None = None
    purchased_at: Instant | None = None
    renews_at: Instant | None = None

    def succeeds(self, other: Self) -> bool:
        """Return whether this is a later term than `other`.

        A new transaction alone is no proof, because a restored purchase gets one too and keeps its
        dates.
        """
        if self.renews_at and other.renews_at and self.renews_at > other.renews_at:
            return True
        if self.purchased_at and other.purchased_at and self.purchased_at <= other.purchased_at:
            return False
        return self.transaction != other.transaction


class Entitlement(Stored):
    event_ids: tuple[str, ...] = ()
    """Digests of the latest events' ids. A repeat of an older event is recognised by its time."""
    as_of: Instant | None = None
    """Events from before this time are ignored."""
    ended_at: Instant | None = None
    """When the present user's present plan was deactivated.

    Older events for that user and plan are ignored.
    """
    is_active: bool = False
    term: Term = Term()
    former_plan: tuple[str, Instant] | None = None
    """The previous plan, and when it was left."""
    holders: tuple[str, ...] = ()
    """Digests of the users who have held the entitlement, ending with the present one."""
    served_by: tuple[EarlierFulfillment, ...] = ()
    """The entitlement's create, followed by its latest upgrades."""


def authenticate(webhook: Webhook, source: Source, secret: str) -> None:
    timestamp = webhook.header(webhook_signatures.PURCHASELY_TIMESTAMP)
    if not re.fullmatch("[0-9]{1,12}", timestamp):
        raise Unauthentic(
            f"{webhook_signatures.PURCHASELY_TIMESTAMP} is missing, or is not epoch seconds"
        )
    expected = webhook_signatures.purchasely(secret, timestamp, webhook.body)
    if not matches(expected, webhook.header(webhook_signatures.PURCHASELY_SIGNATURE)):
        raise Unauthentic(f"{webhook_signatures.PURCHASELY_SIGNATURE} is missing or wrong")
    if abs(webhook.received_at.timestamp() - int(timestamp)) > source.tolerance_seconds:
        raise Unauthentic(f"the timestamp is over {source.tolerance_seconds:,} s from now")


def read(webhook: Webhook, source: Source) -> PurchaseEvent[Entitlement] | Ignored:
    document = webhook.document
    if (name := text_at(document, "event_name")) not in ("ACTIVATE", "DEACTIVATE"):
        return Ignored("only ACTIVATE and DEACTIVATE are acted on")
    if (text_at(document, "environment") or "").upper() == "SANDBOX" and not source.accept_sandbox:
        return Ignored("it is from the sandbox, and acceptSandbox is not set")
    event = _EntitlementEvent(
        document,
        id=_event_id(document),
        license_id=id_at(document, "purchasely_subscription_id", "purchasely_one_time_purchase_id"),
        at=_moment(document, "event_created_at"),
        activates=name == "ACTIVATE",
    )
    return PurchaseEvent(purchase_id=event.license_id, memory=Entitlement, apply=event.apply)


@dataclass(frozen=True)
class _EntitlementEvent:
    document: Document
    id: str
    license_id: str
    at: datetime | None
    activates: bool

    def apply(
        self, known: Entitlement, is_canceled: Callable[[str], bool]
    ) -> tuple[Entitlement, Instruction | Ignored]:
        if (seen := digest(self.id, digits=16)) in known.event_ids:
            return known, Ignored("this event has been received before")
        # A transfer or a change of plan is a pair of events, and either can come first.
        is_present = known.holders[-1:] == (self._holder,) and self._term.plan == known.term.plan
        if self._is_before(known.as_of) or (is_present and self._is_before(known.ended_at)):
            return known, Ignored("a newer event has been received")
        if not self.activates and self._is_for_former_user_or_plan(known):
            return known, Ignored("the purchase has passed from this user or plan to another")
        updated = known.but(event_ids=(*known.event_ids, seen)[-_EVENTS_REMEMBERED:])
        if self.at:
            ends_present = is_present and not self.activates
            updated = updated.but(ended_at=self.at) if ends_present else updated.but(as_of=self.at)
        if self.activates:
            return self._activate(updated, is_canceled)
        if known.revision and not known.is_active:
            return updated, Ignored("it is deactivated already")
        # The cancel goes in its create's order, so that an undelivered line is taken back.
        order_id = known.served_by[0].order_id if known.served_by else self.id
        return updated.but(is_active=False), self._instruction("cancel", order_id, known.served_by)

    def _is_before(self, moment: datetime | None) -> bool:
        return bool(self.at and moment and self.at < moment)

    def _is_for_former_user_or_plan(self, known: Entitlement) -> bool:
        """Return whether this deactivation is for a former user, or for the plan just left."""
        plan, left_at = known.former_plan or (None, None)
        is_pair = self.at and left_at and abs(self.at - left_at) < _MADE_TOGETHER
        return self._holder in known.holders[:-1] or bool(is_pair and plan == self._term.plan)

    def _activate(
        self, known: Entitlement, is_canceled: Callable[[str], bool]
    ) -> tuple[Entitlement, Instruction | Ignored]:
        others = [holder for holder in known.holders if holder != self._holder]
        known = known.but(holders=(*others[-_FORMER_HOLDERS_REMEMBERED:], self._holder))
        if not (operation := self._operation(known)):
            return known, Ignored("neither the plan nor the term has changed")
        # If keyrelay canceled the order of the create or of the last upgrade, repeat that
        # operation.
        if operation != "create":
            for earlier in dict.fromkeys((known.served_by[0], known.served_by[-1])):
                if is_canceled(earlier.order_id):
                    operation = earlier.operation
                    break
        if self.at and known.term.plan and known.term.plan != self._term.plan:
            known = known.but(former_plan=(known.term.plan, self.at))
        known = known.but(is_active=True, term=self._term)
        if operation == "renew":
            return known, self._instruction(operation, self.id, known.served_by)
        served_by = [EarlierFulfillment(self.id, operation)]
        if operation == "upgrade":
            create, *upgrades = known.served_by
            served_by = [create, *upgrades[-_EARLIER_UPGRADES_REMEMBERED:], *served_by]
        return known.but(served_by=tuple(served_by)), self._instruction(operation, self.id)

    def _operation(self, known: Entitlement) -> Operation | None:
        if not known.is_active:
            return "create"
        if self._term.plan and known.term.plan and self._term.plan != known.term.plan:
            return "upgrade"
        return "renew" if self._term.succeeds(known.term) else None

    @property
    def _user(self) -> str | None:
        return self._text("user_id") or self._text("anonymous_user_id")

    @cached_property
    def _holder(self) -> str:
        return digest(self._user or "", digits=16)

    @cached_property
    def _term(self) -> Term:
        return Term(
            plan=next(iter(names_at(self.document, "plan")), None),
            transaction=next(iter(names_at(self.document, "store_transaction_id")), None),
            purchased_at=_moment(self.document, "purchased_at"),
            renews_at=_moment(self.document, "next_renewal_at"),
        )

    def _text(self, path: str) -> str | None:
        return text_at(self.document, path)

    def _instruction(
        self, operation: Operation, order_id: str, follows: tuple[EarlierFulfillment, ...] = ()
    ) -> Instruction:
        price = {
            "grossPrice": amount_at(self.document, "plan_price_in_customer_currency"),
            "currency": self._text("customer_currency"),
        }
        start = self._term.purchased_at
        end = _moment(self.document, "effective_next_renewal_at") or self._term.renews_at
        request = {
            "licenseId": self.license_id,
            "operation": operation,
            "checkout": {
                "orderId": order_id,
                "lineItemId": _LINE_ITEM_ID,
                "subscriptionId": self._text("purchasely_subscription_id"),
                "trialContext": self._trial_context,
                "price": price,
            },
            "user": {"id": self._user, "country": self._text("store_country")},
            "product": {
                "id": self._text("product"),
                "publisherProductId": self._text("plan"),
                "startTimestamp": milliseconds(start) if start else None,
                "expirationTimestamp": milliseconds(end) if end else None,
                "price": price,
            },
            "additionalData": {
                "ContentId": self._text("content_id"),
                "Environment": self._text("environment"),
                "Store": self._text("store"),
                "StoreProductId": self._text("store_product_id"),
                "StoreTransactionId": self._text("store_transaction_id"),
            },
        }
        names = names_at(self.document, "plan", "product")
        return Instruction(request=request, product_names=names, follows=follows)

    @property
    def _trial_context(self) -> str | None:
        if self._text("offer_type") == "FREE_TRIAL":
            return "CREATION"
        return "CONVERSION" if self._text("previous_offer_type") == "FREE_TRIAL" else None


def _event_id(document: Document) -> str:
    """Return the event's id, or a digest of its content if it has none."""
    if text_at(document, "event_id"):
        return id_at(document, "event_id")
    return digest(exactjson.dumps(document, sort_keys=True), digits=32)


def _moment(document: Document, name: str) -> datetime | None:
    return instant(amount_at(document, f"{name}_ms")) or instant(text_at(document, name))
