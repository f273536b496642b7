"""A circuit breaker's state. Each change is a pure function."""

from datetime import datetime, timedelta
from typing import Self

from keyrelay.basics.model import Instant, Stored
from keyrelay.integrations.gate_settings import CircuitBreaker
from keyrelay.jobs.outcome import Report
from keyrelay.outbound.exchange import Cause

_ID_SUFFIX_LENGTH = 8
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
    """The integration's revision that this state is for.

    Saving the integration closes its breaker.
    """
    failing: tuple[str, ...] = ()
    """The last characters of each failing fulfillment's id.

    Each counts once, because one order that keeps failing says nothing about its partner.
    """
    timeouts: int = 0
    opened_at: Instant | None = None
    probe_at: Instant | None = None

    def for_revision(self, integration_revision: str) -> Self:
        """Return the breaker, closed if the integration has been saved since."""
        is_current = self.integration_revision == integration_revision
        return self if is_current else self._closed(integration_revision)

    def probing(self, now: datetime, *, seconds: float) -> Self:
        """Start a probe, and put the next one `seconds` away. Return `self` if none is due."""
        is_time = self.probe_at and self.probe_at <= now
        return self.but(probe_at=now + timedelta(seconds=seconds)) if is_time else self

    def after(
        self, report: Report, fulfillment_id: str, now: datetime, settings: CircuitBreaker
    ) -> Self:
        """Return the breaker after an attempt.

        Any answer but 429 or 5xx shows the partner is up.
        """
        cause = report.outcome.failure.cause if report.outcome.failure else None
        status = report.http_status or 0
        is_down = cause in _UNREACHABLE or status == 429 or status >= 500
        if not is_down:
            return self._closed(self.integration_revision) if status and self.failing else self
        if self.opened_at:
            return self.but(probe_at=now + timedelta(seconds=settings.probe_seconds))
        id_suffix = fulfillment_id[-_ID_SUFFIX_LENGTH:]
        if id_suffix in self.failing:
            return self
        failing = (*self.failing, id_suffix)
        timeouts = self.timeouts + 1 if cause is Cause.TIMEOUT else self.timeouts
        counted = self.but(failing=failing, timeouts=timeouts)
        if len(failing) < settings.failures and counted.timeouts < settings.timeouts:
            return counted
        return counted.but(opened_at=now, probe_at=now + timedelta(seconds=settings.probe_seconds))

    def _closed(self, integration_revision: str) -> Self:
        return type(self)(revision=self.revision, integration_revision=integration_revision)
