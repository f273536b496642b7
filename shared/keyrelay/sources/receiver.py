"""Take a source's webhook: authenticate it, and store the fulfillment that it asks for."""

from dataclasses import dataclass
from typing import Any

from keyrelay.aws.actions import Put
from keyrelay.aws.queues import Queue
from keyrelay.aws.table import retry_stale
from keyrelay.basics import exactjson
from keyrelay.basics.documents import without_blanks
from keyrelay.basics.errors import InvalidInput, Unauthentic
from keyrelay.basics.model import now
from keyrelay.basics.names import is_name
from keyrelay.integrations.calls.request import OperationRequest
from keyrelay.jobs.job import Status
from keyrelay.orders import ids
from keyrelay.orders.fulfillment import Fulfillment
from keyrelay.orders.fulfillments import Fulfillments
from keyrelay.orders.message import FulfillmentMessage, Heading, check_size
from keyrelay.orders.order_store import OrderStore
from keyrelay.orders.queue_messages import InvalidMessage
from keyrelay.runtime.logs import logger
from keyrelay.runtime.metrics import Metric, Metrics
from keyrelay.sources import noventiq, purchasely
from keyrelay.sources.source import SourceRecord, SourceType
from keyrelay.sources.store import purchase_key
from keyrelay.sources.webhook import Ignored, Instruction, PurchaseEvent, Shop, Webhook
from keyrelay.vault.record import Slot
from keyrelay.vault.vault import Vault

UNMAPPED = "(unmapped)"
"""The integration id of a fulfillment whose product is not mapped. No real id can equal it."""

_SENT = (Status.IN_PROGRESS, Status.SUCCEEDED)
_SHOPS: dict[SourceType, Shop] = {"noventiq": noventiq, "purchasely": purchasely}


@dataclass(kw_only=True)
class Receiver:
    vault: Vault[SourceRecord]
    fulfillments: Fulfillments
    orders: OrderStore
    dead_letter_queue: Queue
    metrics: Metrics

    def receive(self, customer_id: str, source_id: str, webhook: Webhook) -> Fulfillment | Ignored:
        """Handle a webhook, and return only once its fulfillment, if any, is stored."""
        record = self.vault.store.get(customer_id, source_id) if is_name(customer_id) else None
        if not record:
            raise Unauthentic("there is no such source")
        self._authenticate(record, webhook)
        try:
            event = _SHOPS[record.source.type].read(webhook, record.source)
            result = event if isinstance(event, Ignored) else self._apply(record, event)
        except InvalidInput as error:
            self._dead_letter(record, webhook, str(error))
            raise
        if isinstance(result, Ignored) and result.is_suspect:
            self._dead_letter(record, webhook, result.reason)
        self.metrics.emit({Metric.WEBHOOKS: 1})
        if isinstance(result, Ignored):
            logger.info("webhook ignored", extra=_ids(record) | {"reason": result.reason})
        else:
            logger.info("webhook accepted", extra=_ids(record) | {"fulfillment_id": result.id})
        return result

    def _authenticate(self, record: SourceRecord, webhook: Webhook) -> None:
        source = record.source
        try:
            if not source.allows(webhook.address):
                raise Unauthentic(f"{webhook.address} is not among the allowedAddresses")
            if not (secret := self.vault.read(record, Slot.SIGNING_KEY)):
                raise Unauthentic("the source's secret is gone from Secrets Manager")
            _SHOPS[source.type].authenticate(webhook, source, secret)
        except Unauthentic as error:
            # With a wrong secret every purchase ends here, and nothing else would show it.
            self.metrics.emit({Metric.WEBHOOKS_REFUSED: 1})
            logger.warning("webhook refused", extra=_ids(record) | {"reason": str(error)})
            raise

    def _apply(self, record: SourceRecord, event: PurchaseEvent[Any]) -> Fulfillment | Ignored:
        """Apply an event to its purchase, and accept the fulfillment that results.

        Both are stored in one write, so that neither can be lost alone.
        """
        table, customer_id = self.fulfillments.store.table, record.customer_id
        key = purchase_key(customer_id, record.source.type, event.purchase_id)

        def is_canceled(order_id: str) -> bool:
            order = self.orders.get(customer_id, ids.order_key(customer_id, order_id))
            return bool(order and order.cancellation)

        def apply() -> Fulfillment | Ignored:
            known = table.get(key, event.memory) or event.memory()
            after, verdict = event.apply(known, is_canceled)
            puts = [Put.of(key, after)] if after != known else []
            if isinstance(verdict, Instruction):
                return self.fulfillments.accept_with(self._fulfillment(record, verdict), puts)
            if puts:
                table.write(*puts)
            return verdict

        return retry_stale(apply, tries=12, or_else="too many webhooks are changing one purchase")

    def _fulfillment(self, record: SourceRecord, instruction: Instruction) -> Fulfillment:
        document = without_blanks(instruction.request)
        request = OperationRequest.parse({"product": {}} | document, partial=True)
        integration_id = self._integration(record, instruction, request)
        envelope = {
            "customerId": record.customer_id,
            "licenseProviderDefinitionId": integration_id or UNMAPPED,
            "lineItemCount": instruction.line_item_count,
        }
        heading = Heading.parse(envelope)
        whole = envelope | {"operationRequest": request.fields}
        text = exactjson.dumps(whole)
        check_size(text)
        fulfillment = Fulfillment.from_message(
            FulfillmentMessage(heading, request, text, whole), now()
        )
        unmapped = None if integration_id else instruction.product_names
        return fulfillment.but(source_id=record.id, unmapped=unmapped)

    def _integration(
        self, record: SourceRecord, instruction: Instruction, request: OperationRequest
    ) -> str | None:
        """Return the id of the integration that serves an instruction.

        A licence is renewed and revoked by the integration that issued it, whatever its product is
        mapped to now.
        """
        for previous in reversed(instruction.follows):
            checkout = request.fields["checkout"] | {"orderId": previous.order_id}
            earlier_id = ids.fulfillment_id(
                record.customer_id, request.but(operation=previous.operation, checkout=checkout)
            )
            earlier = self.fulfillments.store.get(record.customer_id, earlier_id)
            if not earlier or earlier.unmapped is not None:
                continue
            if previous.operation == "create" or earlier.status in _SENT:
                return earlier.integration_id
        return record.source.integration_for(instruction.product_names)

    def _dead_letter(self, record: SourceRecord, webhook: Webhook, why: str) -> None:
        """Send an unusable webhook to the dead-letter queue.

        The webhook is signed, so someone may have paid. It is wrapped so that a redrive cannot run
        it as a message.
        """
        wrapped = {
            "customerId": record.customer_id,
            "sourceId": record.id,
            "webhook": webhook.body.decode(errors="replace"),
        }
        reason = f'a webhook for the source "{record.id}" cannot be used: {why}'
        for part in InvalidMessage.because(reason, exactjson.dumps(wrapped)).letter.in_parts():
            self.dead_letter_queue.send(part)
        logger.warning("invalid webhook", extra=_ids(record))
        self.metrics.emit({Metric.INVALID_MESSAGES: 1, Metric.PERMANENT_ERRORS: 1})


def _ids(record: SourceRecord) -> dict[str, str]:
    return {"customer_id": record.customer_id, "source_id": record.id}
