"""Purchasely: an entitlement that is switched on and off, by events that repeat and overtake."""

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
    Event,
    Ignored,
    Instruction,
    Step,
    Webhook,
    amount_at,
    id_at,
    names_at,
    text_at,
)

_EVENTS_REMEMBERED = 50
_LINE = "1"
_MADE_TOGETHER = timedelta(seconds=1)


class Term(Model):
    plan: str | None = None
    transaction: str | None = None
    purchased_at: Instant | None = None
    renews_at: Instant | None = None

    def succeeds(self, other: Self) -> bool:
        """A restored purchase gets a new transaction and keeps its dates, so that is no proof."""
        if self.renews_at and other.renews_at and self.renews_at > other.renews_at:
            return True
        if self.purchased_at and other.purchased_at and self.purchased_at <= other.purchased_at:
            return False
        return self.transaction != other.transaction


class Entitlement(Stored):
    event_ids: tuple[str, ...] = ()
    """Digests of the latest. A repeat of one before those is told by its time."""
    as_of: Instant | None = None
    """No older event counts."""
    ended_at: Instant | None = None
    """When the present user's present plan was deactivated. No older event of theirs counts."""
    is_active: bool = False
    term: Term = Term()
    former_plan: tuple[str, Instant] | None = None
    """And when it was left."""
    holders: tuple[str, ...] = ()
    """Digests of the users that it has passed through, ending with the present one."""
    served_by: tuple[Step, ...] = ()
    """Its create, and its latest upgrades."""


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


def read(webhook: Webhook, source: Source) -> Event[Entitlement] | Ignored:
    document = webhook.document
    if (name := text_at(document, "event_name")) not in ("ACTIVATE", "DEACTIVATE"):
        return Ignored("only ACTIVATE and DEACTIVATE are acted on")
    if (text_at(document, "environment") or "").upper() == "SANDBOX" and not source.accept_sandbox:
        return Ignored("it is from the sandbox, and acceptSandbox is not set")
    switch = _Switch(
        document,
        id=_event_id(document),
        license_id=id_at(document, "purchasely_subscription_id", "purchasely_one_time_purchase_id"),
        at=_moment(document, "event_created_at"),
        activates=name == "ACTIVATE",
    )
    return Event(purchase_id=switch.license_id, memory=Entitlement, apply=switch.apply)


@dataclass(frozen=True)
class _Switch:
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
        if not self.activates and self._ends_what_was_left(known):
            return known, Ignored("the purchase has passed from this user or plan to another")
        noted = known.but(event_ids=(*known.event_ids, seen)[-_EVENTS_REMEMBERED:])
        if self.at:
            is_theirs = is_present and not self.activates
            noted = noted.but(ended_at=self.at) if is_theirs else noted.but(as_of=self.at)
        if self.activates:
            return self._activate(noted, is_canceled)
        if known.revision and not known.is_active:
            return noted, Ignored("it is deactivated already")
        # Under its create's order, so that a line which is still undelivered is taken back.
        order_id = known.served_by[0].order_id if known.served_by else self.id
        return noted.but(is_active=False), self._instruction("cancel", order_id, known.served_by)

    def _is_before(self, moment: datetime | None) -> bool:
        return bool(self.at and moment and self.at < moment)

    def _ends_what_was_left(self, known: Entitlement) -> bool:
        plan, left_at = known.former_plan or (None, None)
        is_twin = self.at and left_at and abs(self.at - left_at) < _MADE_TOGETHER
        return self._holder in known.holders[:-1] or bool(is_twin and plan == self._term.plan)

    def _activate(
        self, known: Entitlement, is_canceled: Callable[[str], bool]
    ) -> tuple[Entitlement, Instruction | Ignored]:
        others = [earlier for earlier in known.holders if earlier != self._holder]
        known = known.but(holders=(*others[-10:], self._holder))
        if not (operation := self._operation(known)):
            return known, Ignored("neither the plan nor the term has changed")
        # What keyrelay has given up on, or revoked, has to be done again before it can be renewed.
        if operation != "create":
            steps = dict.fromkeys((known.served_by[0], known.served_by[-1]))
            operation = next((s.operation for s in steps if is_canceled(s.order_id)), operation)
        if self.at and known.term.plan and known.term.plan != self._term.plan:
            known = known.but(former_plan=(known.term.plan, self.at))
        known, step = known.but(is_active=True, term=self._term), Step(self.id, operation)
        if operation == "renew":
            return known, self._instruction(operation, self.id, known.served_by)
        earlier = (*known.served_by[:1], *known.served_by[1:][-4:]) * (operation == "upgrade")
        return known.but(served_by=(*earlier, step)), self._instruction(operation, self.id)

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
        self, operation: Operation, order_id: str, follows: tuple[Step, ...] = ()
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
                "lineItemId": _LINE,
                "subscriptionId": self._text("purchasely_subscription_id"),
                "trialContext": self._trial_context,
                "price": price,
            },
            "user": {"id": self._user, "country": self._text("store_country")},
            "product": {
                "id": self._text("product"),
                "publisherProductId": self._text("plan"),
                "startTimestamp": start and milliseconds(start),
                "expirationTimestamp": end and milliseconds(end),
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
    """An event that has none is known by its content."""
    if text_at(document, "event_id"):
        return id_at(document, "event_id")
    return digest(exactjson.dumps(document, sort_keys=True), digits=32)


def _moment(document: Document, name: str) -> datetime | None:
    return instant(amount_at(document, f"{name}_ms")) or instant(text_at(document, name))
