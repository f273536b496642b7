"""One attempt at a fulfillment: a call to its partner, or a draw from its key package."""

import random
import time
from dataclasses import dataclass
from datetime import datetime
from typing import Any

from keyrelay.basics.model import now
from keyrelay.dispatch.batch import Batch
from keyrelay.dispatch.gate import Gate
from keyrelay.dispatch.gate_store import GateStore
from keyrelay.dispatch.telemetry import Telemetry
from keyrelay.integrations.calls.caller import Caller
from keyrelay.integrations.model import PackageIntegration
from keyrelay.integrations.record import IntegrationRecord
from keyrelay.jobs.attempt import Attempt
from keyrelay.jobs.large_replies import LargeReplyLock
from keyrelay.jobs.outcome import Report
from keyrelay.jobs.step import Step, Task
from keyrelay.orders.context import FulfillmentContext
from keyrelay.orders.fulfillment import Fulfillment
from keyrelay.orders.fulfillment_store import FulfillmentStore
from keyrelay.orders.hold import Hold
from keyrelay.outbound.exchange import CallFailed, Cause
from keyrelay.outbound.retry import DEFAULT_RETRY, RetryPolicy
from keyrelay.packages.dispenser import Dispenser, DrawTask
from keyrelay.sources.store import SourceStore
from keyrelay.vault.vault import SecretReplaced


@dataclass(kw_only=True)
class Suppliers:
    """The two places that a licence can come from, and the stores that say which one serves it."""

    caller: Caller
    dispenser: Dispenser
    gates: GateStore
    sources: SourceStore


@dataclass(kw_only=True)
class FulfillmentStep(Step[FulfillmentContext, Fulfillment]):
    store: FulfillmentStore
    suppliers: Suppliers
    telemetry: Telemetry
    batch: Batch
    large_reply_lock: LargeReplyLock
    retry_policy: RetryPolicy = DEFAULT_RETRY
    """The integration's retry policy, once `build` has read it."""

    def admit(self, claimed: Fulfillment, now: datetime) -> Fulfillment:
        """Let the integration's rate limit and circuit breaker hold the fulfillment back."""
        if integration_id := self.suppliers.sources.integration_for(claimed):
            claimed = claimed.with_integration(integration_id)
        verdict = self._gate(claimed).admit(claimed)
        if isinstance(verdict, Hold):
            return claimed.held(verdict, now, random_fraction=random.random())  # noqa: S311
        return claimed.starting_at(verdict)

    def build(self, context: FulfillmentContext) -> Task[Any]:
        fulfillment = context.job
        try:
            return self._build(context, self._gate(fulfillment).record)
        except SecretReplaced:
            # The batch read the integration before a rotation, so read it again.
            record, _ = self.suppliers.gates.read(
                fulfillment.customer_id, fulfillment.integration_id
            )
            return self._build(context, record)

    def settle(self, claimed: Fulfillment, report: Report, *, retry_until: float) -> Fulfillment:
        retry_in = report.retry_in(self.retry_policy, failures=claimed.failures + 1, now=now())
        settled = claimed.settled(report.outcome, now(), retry_in=retry_in)
        return self.store.write_overflow(settled, retry_until=retry_until)

    def recorded(
        self, claimed: Fulfillment, stored: Fulfillment, attempt: Attempt, report: Report
    ) -> None:
        self.store.delete_overflow(claimed)
        self.telemetry.attempt(stored, attempt)
        if self._gate(claimed).record_outcome(claimed, report):
            self.telemetry.breaker_opened(claimed)

    def _build(self, context: FulfillmentContext, record: IntegrationRecord | None) -> Task[Any]:
        fulfillment = context.job
        if fulfillment.unmapped is not None:
            names = " or ".join(f'"{name}"' for name in (*fulfillment.unmapped, "*"))
            unknown = f'the source "{fulfillment.source_id}" has no {names} in its products'
            raise CallFailed(Cause.PRODUCT_NOT_MAPPED, f"{unknown}; add it, and replay")
        if not record:
            unknown = f'unknown integration "{fulfillment.integration_id}"'
            message = f'{unknown} for customer "{fulfillment.customer_id}"'
            raise CallFailed(Cause.INTEGRATION_NOT_FOUND, message)
        integration = record.integration
        self.retry_policy = integration.retry
        if isinstance(integration, PackageIntegration):
            return DrawTask(self.suppliers.dispenser, context, integration.key_package_id)
        # A rate limit may have given the call a turn that is up to two seconds away.
        seconds_early = (fulfillment.updated_at - now()).total_seconds()
        if seconds_early > 0:
            time.sleep(seconds_early)
        return self.suppliers.caller.prepare(
            record,
            fulfillment.request(context.licence.values),
            idempotency_key=fulfillment.id,
            large_reply_lock=self.large_reply_lock,
        )

    def _gate(self, fulfillment: Fulfillment) -> Gate:
        key = fulfillment.customer_id, fulfillment.integration_id
        return self.batch.gates.get(key, lambda: Gate(self.suppliers.gates, *key))
