"""A circuit breaker's state. Each change is a pure function."""

from datetime import datetime, timedelta
from typing import Self

from keyrelay.basics.model import Instant, Stored
from keyrelay.integrations.gate_settings import CircuitBreaker
from keyrelay.jobs.outcome import Report
from keyrelay.outbound.exchange import Cause

_UNREACHABLE = {
    Cause.CONNECTION_FAILED,
    Cause.CONNECTION_LOST,
    Cause.DNS_FAILED,
    Cause.OAUTH_FAILED,
    Cause.TIMEOUT,
    Cause.TLS_FAILED,
}


class Breaker(Stored):
    integration_revision: str = ""
    """What it was learned under. Saving the integration closes its breaker."""
    failing: tuple[str, ...] = ()
    """The ends of their ids. One order that keeps failing says nothing of its partner."""
    timeouts: int = 0
    opened_at: Instant | None = None
    probe_at: Instant | None = None

    def under(self, integration_revision: str) -> Self:
        is_current = self.integration_revision == integration_revision
        return self if is_current else self._closed(integration_revision)

    def probing(self, now: datetime, *, seconds: float) -> Self:
        """The same, when it is not yet time for another probe."""
        is_time = self.probe_at and self.probe_at <= now
        return self.but(probe_at=now + timedelta(seconds=seconds)) if is_time else self

    def after(
        self, report: Report, fulfillment_id: str, now: datetime, settings: CircuitBreaker
    ) -> Self:
        """A partner that answers at all, short of 429 and 5xx, is up."""
        cause = report.outcome.failure.cause if report.outcome.failure else None
        status = report.http_status or 0
        if not (cause in _UNREACHABLE or status == 429 or status >= 500):
            return self._closed(self.integration_revision) if status and self.failing else self
        if self.opened_at:
            return self.but(probe_at=now + timedelta(seconds=settings.probe_seconds))
        if fulfillment_id[-8:] in self.failing:
            return self
        failing = (*self.failing, fulfillment_id[-8:])
        counted = self.but(failing=failing, timeouts=self.timeouts + (cause is Cause.TIMEOUT))
        if len(failing) < settings.failures and counted.timeouts < settings.timeouts:
            return counted
        return counted.but(opened_at=now, probe_at=now + timedelta(seconds=settings.probe_seconds))

    def _closed(self, integration_revision: str) -> Self:
        return type(self)(revision=self.revision, integration_revision=integration_revision)
