"""Send a call, to a partner or to an endpoint, and report on it with its secrets masked."""

import time
from collections.abc import Callable
from dataclasses import replace

from keyrelay.basics.errors import Unavailable
from keyrelay.basics.text import DAMAGE, decode_damaged, shorten
from keyrelay.jobs.outcome import Outcome, Report
from keyrelay.outbound.client import Client, Destination
from keyrelay.outbound.exchange import Call, CallFailed, Reply
from keyrelay.outbound.redaction import Redactor

EXCERPT_LENGTH = 2000
_READ_FOR_AN_EXCERPT = 256 * 1024
"""Far more than is kept, so that a secret which starts in the excerpt is whole, and masked."""

# A licence key could hold a short password by chance, and must reach the buyer whole.
_SHORTEST_SECRET_IN_A_DELIVERY = 16


def send(
    client: Client,
    call: Call,
    destination: Destination,
    *,
    judge: Callable[[Reply], Outcome],
    redactor: Redactor,
    finish_by: float,
) -> Report:
    """Raises only for a fault of our own, and then before anything was sent."""
    if time.monotonic() + destination.timeout_seconds > finish_by:
        raise Unavailable("too little of the invocation is left for this call")
    reply = None
    try:
        reply = client.post(call, destination, redactor)
        outcome = judge(reply)
        if outcome.failure and reply.was_resent:
            outcome = replace(outcome, failure=replace(outcome.failure, may_have_acted=True))
        if outcome.failure:
            client.distrust_token(destination, reply)
    except CallFailed as error:
        outcome = Outcome(failure=error.failure)
    return Report(
        outcome=_redacted(outcome, redactor),
        url=_excerpt(call.url, redactor),
        http_status=reply.status if reply else None,
        retry_after=reply.retry_after if reply else None,
        request_excerpt=_excerpt(call.body, redactor),
        reply_excerpt=_excerpt(_text(reply), redactor) if reply else None,
    )


def _text(reply: Reply) -> str:
    text = decode_damaged(reply.body[:_READ_FOR_AN_EXCERPT], content_type=reply.content_type)
    return text.replace(DAMAGE, "\ufffd")


def _excerpt(text: str, redact: Callable[[str], str], length: int = EXCERPT_LENGTH) -> str:
    """Redact before cutting, or the cut could leave the first half of a secret."""
    return shorten(redact(text), length)


def _redacted(outcome: Outcome, redactor: Redactor) -> Outcome:
    def clean(value: str) -> str:
        if outcome.failure:
            return redactor(value)
        return redactor(value, shortest=_SHORTEST_SECRET_IN_A_DELIVERY)

    extracted = {
        name: clean(value) if isinstance(value, str) else list(map(clean, value))
        for name, value in outcome.extracted.items()
    }
    if failure := outcome.failure:
        code = failure.partner_code and _excerpt(failure.partner_code, redactor, 200)
        failure = replace(failure, message=_excerpt(failure.message, redactor), partner_code=code)
    return Outcome(extracted, failure)
