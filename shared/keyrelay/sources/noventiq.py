"""Noventiq Checkout: one webhook for each product of an order, all under the same signature."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from keyrelay.basics.digests import digest
from keyrelay.basics.documents import Document
from keyrelay.basics.errors import InvalidInput, Problem, Unauthentic
from keyrelay.basics.model import Stored
from keyrelay.integrations.calls.request import Operation
from keyrelay.integrations.signature import matches
from keyrelay.orders.message import MAX_LINES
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


class Copy(NamedTuple):
    """An order line, identified as the first, second or later copy of a product in its order."""

    product: str
    """A digest of the product's id, so that even the longest order fits in one table item."""
    number: int


class Return(NamedTuple):
    line: Copy
    part: str
    date: str


class Basket(Stored):
    """What is remembered of an order: its paid lines and its returns.

    Lines are identified by product and not by part, because a return's `document_part` may count
    only the returns.
    """

    lines: tuple[Copy | None, ...] = ()
    """The line of each part of the payment, or None until that part arrives."""
    returns: tuple[Return, ...] = ()


def authenticate(webhook: Webhook, source: Source, secret: str) -> None:
    try:
        expected = webhook_signatures.noventiq(secret, webhook.document)
    except InvalidInput:
        raise Unauthentic(
            "the body is not a JSON object in UTF-8, so it has no signature"
        ) from None
    if not matches(expected, webhook.header(webhook_signatures.NOVENTIQ_SIGNATURE)):
        raise Unauthentic("the signature header is missing or wrong")


def read(webhook: Webhook, source: Source) -> PurchaseEvent[Basket] | Ignored:
    document = webhook.document
    if (event := text_at(document, "event")) not in ("order.payment.succeeded", "product.returned"):
        return Ignored("only order.payment.succeeded and product.returned are acted on")
    product = _ProductEvent(
        document,
        id_at(document, "order_id"),
        id_at(document, "product.id", "product.sku"),
        *_part(document),
    )
    apply = product.returned if event == "product.returned" else product.paid
    return PurchaseEvent(purchase_id=product.order_id, memory=Basket, apply=apply)


@dataclass(frozen=True)
class _ProductEvent:
    document: Document
    order_id: str
    product_id: str
    part: int
    parts: int

    def paid(
        self, basket: Basket, is_canceled: Callable[[str], bool]
    ) -> tuple[Basket, Instruction | Ignored]:
        # The signature does not cover the count, so a copy could otherwise add lines for ever.
        if basket.lines and len(basket.lines) != self.parts:
            known = f"this order's first webhook gave it {len(basket.lines)}"
            raise InvalidInput(Problem(f"counts {self.parts} lines, but {known}", "document_part"))
        lines = list(basket.lines or [None] * self.parts)
        copies = self._copies(lines)
        if lines[self.part - 1] and not copies:
            return basket, Ignored(
                "this part has come before, with another product", is_suspect=True
            )
        if lines[self.part - 1]:
            return basket, Ignored("this line has been received before")
        line = Copy(self._product, len(copies) + 1)
        lines[self.part - 1] = line
        return basket.but(lines=tuple(lines)), self._instruction("create", line, self.parts)

    def returned(
        self, basket: Basket, is_canceled: Callable[[str], bool]
    ) -> tuple[Basket, Instruction | Ignored]:
        part = f"{self.part}/{self.parts}"
        date = digest(text_at(self.document, "event_date") or "", digits=8)
        earlier = [r for r in basket.returns if r.line.product == self._product]
        same_part = [r for r in earlier if r.part == part]
        own = self._copies([basket.lines[self.part - 1]] if len(basket.lines) == self.parts else [])
        if any(r.date == date or r.line in own for r in same_part):
            return basket, Ignored("this return has been received before")
        candidates = own + self._copies(basket.lines)
        is_fully_paid = bool(basket.lines) and all(basket.lines)
        if not same_part and not is_fully_paid:
            # The return may have overtaken its payment, whose line will then be canceled on
            # arrival.
            candidates.append(Copy(self._product, len(earlier) + 1))
        line = next((c for c in candidates if all(r.line != c for r in earlier)), None)
        if not line or len(basket.returns) >= MAX_LINES:
            return basket, Ignored(
                "the order has no such product left to return", is_suspect=not earlier
            )
        basket = basket.but(returns=(*basket.returns, Return(line, part, date)))
        return basket, self._instruction("cancel", line, len(basket.lines) or self.parts)

    @property
    def _product(self) -> str:
        return digest(self.product_id, digits=16)

    def _copies(self, lines: Sequence[Copy | None]) -> list[Copy]:
        return sorted(line for line in lines if line and line.product == self._product)

    def _instruction(self, operation: Operation, line: Copy, parts: int) -> Instruction:
        def text(path: str) -> str | None:
            return text_at(self.document, path)

        line_id = f"{self.product_id}-{line.number}" if line.number > 1 else self.product_id
        currency = text("currency")
        # No webhook has the order's total, unless its line is the only one.
        total = amount_at(self.document, "product.amount") if parts == 1 else None
        request = {
            "licenseId": f"{self.order_id}-{line_id}",
            "operation": operation,
            "checkout": {
                "orderId": self.order_id,
                "lineItemId": line_id,
                "subscriptionId": text("subscription.id"),
                "price": {"grossPrice": total, "currency": currency},
            },
            "user": {
                "email": text("customer.email"),
                "firstName": text("customer.first_name"),
                "lastName": text("customer.last_name"),
                "companyName": text("customer.company_name"),
                "companyIdentifier": text("customer.vat_number"),
                "country": text("customer.country"),
                "locale": (text("locale") or "").replace("_", "-"),
            },
            "product": {
                "id": self.product_id,
                "name": text("product.name"),
                "publisherProductId": text("product.sku"),
                "quantity": _quantity(self.document),
                "price": {
                    "grossPrice": amount_at(self.document, "product.price"),
                    "currency": currency,
                },
            },
            "additionalData": {
                "OrderName": text("order_name"),
                "ExternalId": text("external_id"),
                "VendorCode": text("product.vendor_code"),
            },
        }
        return Instruction(
            request=request,
            product_names=names_at(self.document, "product.sku", "product.id"),
            line_item_count=parts,
            follows=(EarlierFulfillment(self.order_id, "create"),) if operation == "cancel" else (),
        )


def _part(document: Document) -> tuple[int, int]:
    match = re.fullmatch("([0-9]{1,9})-of-([0-9]{1,9})", text_at(document, "document_part") or "")
    if not match or not 1 <= int(match[1]) <= int(match[2]) <= MAX_LINES:
        rule = f'must be such as "1-of-3", with at most {MAX_LINES:,} parts'
        raise InvalidInput(Problem(rule, "document_part"))
    return int(match[1]), int(match[2])


def _quantity(document: Document) -> int | None:
    """Return the quantity, or None if there is none.

    A malformed quantity is refused, unlike a malformed name or price, because it decides what is
    delivered.
    """
    quantity = amount_at(document, "product.quantity")
    if quantity is None and not text_at(document, "product.quantity"):
        return None
    if quantity is None or quantity < 1 or quantity != int(quantity):
        raise InvalidInput(Problem("must be a whole number, 1 or more", "product.quantity"))
    return int(quantity)
