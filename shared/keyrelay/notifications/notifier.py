"""Deliver a webhook: claim it, send it, record the outcome, and keep its endpoint's health."""

from contextlib import suppress
from dataclasses import dataclass
from datetime import timedelta

from keyrelay.aws.queues import Queue
from keyrelay.aws.table import Stale, retry_stale
from keyrelay.basics.errors import Unavailable
from keyrelay.basics.model import now
from keyrelay.jobs.attempt import Attempt
from keyrelay.jobs.http_task import send
from keyrelay.jobs.job import MAX_INTERRUPTIONS, SECONDS_TO_RECORD, Status, lease_end
from keyrelay.jobs.outcome import Outcome, Report
from keyrelay.notifications.delivery import Delivery
from keyrelay.notifications.endpoint import EndpointRecord
from keyrelay.notifications.outbox import Outbox
from keyrelay.notifications.queue_messages import DeliveryLetter, DeliveryWake, GraceEnd
from keyrelay.notifications.schemes import Scheme
from keyrelay.outbound.client import Client
from keyrelay.outbound.exchange import Call, CallFailed, Cause, Reply, merge_headers
from keyrelay.outbound.redaction import Redactor
from keyrelay.runtime.logs import log_fault, logger
from keyrelay.runtime.metrics import Metric, Metrics
from keyrelay.vault import credentials
from keyrelay.vault.record import Slot
from keyrelay.vault.vault import SecretReplaced, Vault

_GONE = 410
_HEADERS = {"Content-Type": "application/json", "Accept": "application/json"}


@dataclass(frozen=True, kw_only=True)
class Notifier:
    outbox: Outbox
    vault: Vault[EndpointRecord]
    client: Client
    dead_letter_queue: Queue
    metrics: Metrics

    def deliver(self, note: DeliveryWake | DeliveryLetter, deadline: float) -> None:
        """Returning acknowledges the message. Only a fault of our own raises."""
        delivery = self.outbox.store.get(note.customer_id, note.delivery_id)
        if delivery and isinstance(note, DeliveryLetter) and delivery.status is Status.FAILED:
            delivery = delivery.replayed(now())
        if not delivery or not delivery.is_due(now()):
            return
        with suppress(Stale):  # Another worker has it, or it was replayed.
            if delivery.status is not Status.FAILED:
                delivery = self._attempt(delivery, deadline)
            if delivery.status is Status.FAILED and delivery.due_at:
                # It stays on the due index until the letter is sent, so a crash only repeats it.
                self.dead_letter_queue.send(delivery.dead_letter())
                self.outbox.save(delivery.dead_lettered())

    def end_grace(self, note: GraceEnd) -> None:
        if record := self.vault.store.get(note.customer_id, note.endpoint_id):
            self.vault.purge(record, [Slot.SIGNING_KEY])

    def _attempt(self, delivery: Delivery, deadline: float) -> Delivery:
        record = self.vault.store.get(delivery.customer_id, delivery.endpoint_id)
        if not record or record.endpoint.scheme != delivery.scheme:
            return self.outbox.save(delivery.canceled(now()))
        claimed = self.outbox.save(delivery.claimed(now(), until=lease_end(deadline)))
        try:
            report = self._call(claimed, record, finish_by=deadline - SECONDS_TO_RECORD)
        except Unavailable as fault:
            # The message comes back by itself. If this fails too, the lease runs out.
            with suppress(Unavailable):
                self.outbox.store.save(claimed.released(now()))
            if isinstance(fault, SecretReplaced):
                return self._attempt(self.outbox.find(claimed.customer_id, claimed.id), deadline)
            raise
        failure = report.outcome.failure
        done = claimed.attempted(failure, now(), retry_in=_retry_in(claimed, record, report))
        if claimed.is_test or (failure and failure.cause is Cause.ENDPOINT_DISABLED):
            done = done.dead_lettered()  # Neither is news to anyone.
        attempt = Attempt.of(
            report, number=done.attempts, started_at=claimed.updated_at, now=done.updated_at
        )
        done = self.outbox.save(done, attempt, insist_until=deadline - 2)
        self._report(done, attempt)
        if report.url and not done.is_test:
            self._keep_health(record, done, report)
        return done

    def _call(self, delivery: Delivery, record: EndpointRecord, *, finish_by: float) -> Report:
        endpoint, redactor, body = record.endpoint, Redactor(), delivery.body
        try:
            if record.disabled and not delivery.is_test:
                message = f'the endpoint "{record.id}" is disabled; enable it, and replay'
                raise CallFailed(Cause.ENDPOINT_DISABLED, message)
            if delivery.interruptions >= MAX_INTERRUPTIONS:
                raise CallFailed(Cause.INTERRUPTED, "workers kept stopping before an outcome")
            current = credentials.required(self.vault, record, Slot.SIGNING_KEY)
            destination = credentials.destination(self.vault, record, endpoint)
        except CallFailed as error:
            return Report(outcome=Outcome(failure=error.failure))
        secrets = [current, *self.vault.keys_in_grace(record)]
        signed = endpoint.format.headers(
            body, secrets, notification_id=delivery.notification_id, now=now()
        )
        # A signature can be replayed, so it is kept out of the attempt log too.
        signatures = (value for name, value in signed.items() if "signature" in name.lower())
        for sensitive in (*secrets, *" ".join(signatures).split()):
            redactor.add(sensitive)
        key = {"Idempotency-Key": delivery.id}
        headers = merge_headers(_HEADERS, endpoint.http_headers, signed, key)
        return send(
            self.client,
            Call(endpoint.url, headers, body, needs_body=False),
            destination,
            judge=lambda reply: _judge(reply, endpoint.format),
            redactor=redactor,
            finish_by=finish_by,
        )

    def _keep_health(self, called: EndpointRecord, delivery: Delivery, report: Report) -> None:
        """It is written only when it changes. After a fault, the next attempt tells the same."""

        def changed(record: EndpointRecord) -> EndpointRecord:
            if not report.outcome.failure:
                return record.after_success()
            is_gone, was_last = report.http_status == _GONE, delivery.status is Status.FAILED
            return record.after_failure(now(), is_gone=is_gone, was_last_try=was_last)

        def save() -> None:
            record = self.vault.store.get(called.customer_id, called.id)
            if not record or record.definition != called.definition:
                return
            if (after := changed(record)).disabled and not record.disabled:
                # Before the write, so that no endpoint is disabled in silence.
                self.metrics.emit({Metric.ENDPOINTS_DISABLED: 1})
                fields = {"customer_id": record.customer_id, "endpoint_id": record.id}
                logger.warning("endpoint disabled", extra=fields | after.disabled.as_json())
            if after != record:
                self.vault.store.save(after)

        try:
            if changed(called) != called:
                retry_stale(save, or_else="the endpoint kept changing")
        except Unavailable as error:
            log_fault("an endpoint's health was not stored", error, endpoint_id=called.id)

    def _report(self, delivery: Delivery, attempt: Attempt) -> None:
        fields = {
            "customer_id": delivery.customer_id,
            "endpoint_id": delivery.endpoint_id,
            "delivery_id": delivery.id,
            "event": delivery.event,
            "status": delivery.status,
            **attempt.for_the_log(),
        }
        (logger.warning if attempt.error else logger.info)("notification", extra=fields)
        metric = Metric.NOTIFICATION_FAILURES if attempt.error else Metric.NOTIFICATIONS
        self.metrics.emit({metric: 1})


def _judge(reply: Reply, scheme: Scheme) -> Outcome:
    if scheme.acknowledges(reply):
        return Outcome()
    rule = ", and only 200 acknowledges in this scheme" if reply.ok else ""
    return Outcome.failed(Cause.HTTP_ERROR, f"the endpoint answered {reply.status}{rule}")


def _retry_in(delivery: Delivery, record: EndpointRecord, report: Report) -> float | None:
    if delivery.is_test or report.http_status == _GONE:
        return None
    policy = record.endpoint.retry
    delay = report.retry_in(policy, failures=delivery.failures + 1, now=now())
    give_up_at = delivery.started_at + timedelta(seconds=policy.give_up_after_seconds)
    return None if delay is None or now() + timedelta(seconds=delay) > give_up_at else delay
