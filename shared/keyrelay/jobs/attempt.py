"""The log of one attempt."""

from datetime import datetime
from typing import Self

from keyrelay.basics.model import Instant, Model
from keyrelay.jobs.outcome import Report
from keyrelay.outbound.exchange import Cause, Failure


class Error(Model):
    code: str
    """The partner's own error code where it gave one, and otherwise the cause."""
    message: str
    cause: Cause

    @classmethod
    def of(cls, failure: Failure) -> Self:
        code = failure.partner_code or failure.cause.value
        return cls(code=code, message=failure.message, cause=failure.cause)


class Attempt(Model):
    number: int
    started_at: Instant
    duration_ms: int
    url: str | None = None
    """Absent when the attempt ended before any call."""
    http_status: int | None = None
    error: Error | None = None
    request_excerpt: str | None = None
    reply_excerpt: str | None = None

    @classmethod
    def of(cls, report: Report, *, number: int, started_at: datetime, now: datetime) -> Self:
        failure = report.outcome.failure
        return cls(
            number=number,
            started_at=started_at,
            duration_ms=round((now - started_at).total_seconds() * 1000),
            url=report.url,
            http_status=report.http_status,
            error=Error.of(failure) if failure else None,
            request_excerpt=report.request_excerpt,
            reply_excerpt=report.reply_excerpt,
        )

    def for_the_log(self) -> dict[str, object]:
        """Without the other server's text, the bodies or the URL's path, which can name a buyer."""
        return {
            "attempt": self.number,
            "cause": self.error and self.error.cause,
            "host": self.url and self.url.partition("?")[0].split("/")[2],
            "http_status": self.http_status,
            "duration_ms": self.duration_ms,
        }


def sortable_number(number: int | None) -> str:
    """An attempt's number as it ends its table key. With none, the key is a prefix of all."""
    return "" if number is None else f"{number:06d}"
