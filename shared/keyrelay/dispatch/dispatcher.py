"""The main job: claim a fulfillment, attempt it, and record the outcome."""

import random
import time
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime

from keyrelay.aws.queues import Queue
from keyrelay.basics.errors import NotFound, Unavailable
from keyrelay.basics.model import now
from keyrelay.dispatch.batch import Batch
from keyrelay.dispatch.gate import Gate
from keyrelay.dispatch.gate_store import GateStore
from keyrelay.dispatch.telemetry import Telemetry
from keyrelay.integrations.calls.caller import Caller
from keyrelay.integrations.model import PackageIntegration
from keyrelay.integrations.record import IntegrationRecord
from keyrelay.jobs.attempt import Attempt
from keyrelay.jobs.job import MAX_INTERRUPTIONS, SECONDS_TO_RECORD, Status, lease_end
from keyrelay.jobs.large_replies import Turn
from keyrelay.jobs.outcome import Outcome, Report
from keyrelay.orders.context import Case
from keyrelay.orders.fulfillment import Fulfillment
from keyrelay.orders.fulfillments import Change, Ledger, Step
from keyrelay.orders.hold import Hold
from keyrelay.orders.message import FulfillmentMessage
from keyrelay.orders.queue_messages import DeadLetter, Invalid, Message, Wake
from keyrelay.orders.slips import differences, slips
from keyrelay.outbound.exchange import Cause
from keyrelay.packages.dispenser import Dispenser
from keyrelay.sources.store import SourceStore
from keyrelay.vault.vault import SecretReplaced


@dataclass(frozen=True, kw_only=True)
class Dispatcher:
    ledger: Ledger
    gates: GateStore
    sources: SourceStore
    caller: Caller
    dispenser: Dispenser
    dead_letter_queue: Queue
    telemetry: Telemetry

    def handle(self, message: Message, batch: Batch) -> None:
        """Returning acknowledges the message. Only a fault of our own raises."""
        if isinstance(message, Invalid):
            return self._reject(message)
        try:
            claim = self._claim(message, batch)
        except NotFound:
            assert not isinstance(message, FulfillmentMessage)
            reason = "the fulfillment that this message names does not exist"
            return self._reject(Invalid.because(reason, message.model_dump_json(exclude_none=True)))
        case = claim.case
        if claim.made and case.fulfillment.status is Status.IN_PROGRESS:
            with Turn() as turn:
                case = self._record(case, *self._attempt_or_release(case, batch, turn), batch)
        elif claim.made and case.fulfillment.is_held:
            return self.telemetry.held(case.fulfillment)
        elif not case.fulfillment.is_due(now()):
            return None
        if case.fulfillment.status is Status.FAILED:
            self._dead_letter(case)
        return None

    def _claim(self, message: FulfillmentMessage | Wake | DeadLetter, batch: Batch) -> Change:
        """Take the lease, unless the fulfillment is finished, waiting, held or another worker's."""
        if isinstance(message, FulfillmentMessage):
            case = self.ledger.store.case(Fulfillment.accept(message, now()))
            ignored = slips(message.document) + differences(message.text, case.fulfillment)
            self.telemetry.ignored_fields(case.fulfillment, ignored)
        else:
            licence = message.licence if isinstance(message, Wake) else None
            case = self.ledger.case(
                message.customer_id or "", message.fulfillment_id or "", licence
            )

        def step(case: Case, now: datetime) -> Fulfillment:
            if isinstance(message, DeadLetter) and case.fulfillment.status is Status.FAILED:
                case = case.becoming(case.fulfillment.replayed(now))
            claim = case.claim(now, until=lease_end(batch.deadline))
            is_ours = claim is not case.fulfillment and claim.status is Status.IN_PROGRESS
            return self._admit(claim, now, batch) if is_ours else claim

        return self.ledger.change(case, step)

    def _admit(self, claim: Fulfillment, now: datetime, batch: Batch) -> Fulfillment:
        if mapped := self.sources.integration_for(claim):
            claim = claim.served_by(mapped)
        if isinstance(verdict := self._gate(claim, batch).admit(claim), Hold):
            return claim.held(verdict, now, luck=random.random())  # noqa: S311
        return claim.starting_at(verdict)

    def _gate(self, fulfillment: Fulfillment, batch: Batch) -> Gate:
        key = fulfillment.customer_id, fulfillment.integration_id
        return batch.gates.get(key, lambda: Gate(self.gates, *key))

    def _attempt_or_release(
        self, case: Case, batch: Batch, turn: Turn
    ) -> tuple[Report, float | None]:
        """What happened, and in how many seconds to try again, if at all."""
        fulfillment = case.fulfillment
        try:
            try:
                return self._attempt(case, self._gate(fulfillment, batch).record, batch, turn)
            except SecretReplaced:
                record, _ = self.gates.read(fulfillment.customer_id, fulfillment.integration_id)
                return self._attempt(case, record, batch, turn)
        except Unavailable:
            # The message comes back by itself. If this fails too, the lease runs out.
            with suppress(Unavailable):
                release = _as_holder(case, lambda held, now: held.fulfillment.released(now))
                self.ledger.change(case, release, wake=False)
            raise

    def _attempt(
        self, case: Case, record: IntegrationRecord | None, batch: Batch, turn: Turn
    ) -> tuple[Report, float | None]:
        fulfillment = case.fulfillment
        if fulfillment.interruptions >= MAX_INTERRUPTIONS:
            message = f"{MAX_INTERRUPTIONS} workers in a row stopped before recording an outcome"
            return _no_call(Cause.INTERRUPTED, f"{message}; the partner may have been called")
        if fulfillment.unmapped is not None:
            names = " or ".join(f'"{name}"' for name in (*fulfillment.unmapped, "*"))
            unknown = f'the source "{fulfillment.source_id}" has no {names} in its products'
            return _no_call(Cause.PRODUCT_NOT_MAPPED, f"{unknown}; add it, and replay")
        if not record:
            unknown = f'unknown integration "{fulfillment.integration_id}"'
            return _no_call(
                Cause.INTEGRATION_NOT_FOUND, f'{unknown} for customer "{fulfillment.customer_id}"'
            )
        integration, finish_by = record.integration, batch.deadline - SECONDS_TO_RECORD
        if isinstance(integration, PackageIntegration):
            package_id = integration.key_package_id
            report = Report(outcome=self.dispenser.dispense(case, package_id, finish_by=finish_by))
        else:
            request = fulfillment.request(case.licence.values)
            if (early := (fulfillment.updated_at - now()).total_seconds()) > 0:
                time.sleep(early)
            report = self.caller.call(
                record, request, idempotency_key=fulfillment.id, finish_by=finish_by, turn=turn
            )
        return report, report.retry_in(
            integration.retry, failures=fulfillment.failures + 1, now=now()
        )

    def _record(self, case: Case, report: Report, retry_in: float | None, batch: Batch) -> Case:
        """It insists, because an outcome that is not recorded means a second call."""
        claimed = case.fulfillment
        settled = claimed.settled(report.outcome, now(), retry_in=retry_in)
        attempt = Attempt.of(
            report, number=settled.attempts, started_at=claimed.updated_at, now=settled.updated_at
        )
        insist_until = batch.deadline - 2
        settled = self.ledger.store.write_overflow(settled, insist_until=insist_until)
        step = _as_holder(case, lambda held, now: held.unless_stopped(settled, now))
        case = self.ledger.change(case, step, attempt=attempt, insist_until=insist_until).case
        self.ledger.store.delete_overflow(claimed)
        self.telemetry.attempt(case.fulfillment, attempt)
        if self._gate(claimed, batch).learn(claimed, report):
            self.telemetry.breaker_opened(claimed)
        return case

    def _dead_letter(self, case: Case) -> None:
        """It stays on the due index until the letter is sent, so a crash here only repeats it."""
        failed = case.fulfillment
        self._send(failed.dead_letter())

        def step(case: Case, now: datetime) -> Fulfillment:
            unchanged = case.fulfillment.revision == failed.revision
            return failed.dead_lettered() if unchanged else case.fulfillment

        self.ledger.change(case, step)

    def _reject(self, message: Invalid) -> None:
        self._send(message.letter)
        self.telemetry.invalid_message()

    def _send(self, letter: DeadLetter) -> None:
        for part in letter.in_parts():
            self.dead_letter_queue.send(part)


def _as_holder(claimed: Case, step: Step) -> Step:
    def checked(case: Case, now: datetime) -> Fulfillment:
        claimed.fulfillment.require_lease(case.fulfillment)
        return step(case, now)

    return checked


def _no_call(cause: Cause, message: str) -> tuple[Report, None]:
    return Report(outcome=Outcome.failed(cause, message)), None
