"""When to try again."""

import re
from contextlib import suppress
from datetime import UTC, datetime
from email.utils import parsedate_to_datetime
from typing import Annotated

from pydantic import Field, field_validator

from keyrelay.basics.errors import InvalidInput
from keyrelay.basics.model import NotBoolean, StrictInput, WithoutTrailingZero

JITTER = 0.2
MAX_RETRY_AFTER_SECONDS = 6 * 3600
_DAY = 24 * 3600
# A comma follows when a proxy has repeated the header.
_SECONDS = re.compile(r"\+?([0-9]+(\.[0-9]*)?) ?(s|secs?|seconds?)?(,|$)")


class RetryPolicy(StrictInput):
    delays_seconds: tuple[
        Annotated[float, Field(ge=0, le=7 * _DAY), NotBoolean, WithoutTrailingZero], ...
    ] = (
        *(5, 30, 120, 600, 1800),
        *(hours * 3600 for hours in (1, 2, 4, 6, 12, 12, 12)),
    )
    """After a failed attempt, one more follows each of these delays."""
    give_up_after_seconds: Annotated[
        float, Field(gt=0, le=365 * _DAY), NotBoolean, WithoutTrailingZero
    ] = 3 * _DAY
    """How long after its acceptance a line may stay undelivered."""

    @field_validator("delays_seconds")
    @classmethod
    def _bounded(cls, delays: tuple[float, ...]) -> tuple[float, ...]:
        if len(delays) > 100:
            raise InvalidInput("must hold at most 100 delays")
        return delays

    def delay(
        self, *, failures: int, random_fraction: float, retry_after: float = 0
    ) -> float | None:
        """Return the seconds to wait after that many failures, or None once the schedule ends.

        `random_fraction` is a random number from 0 to 1.
        """
        if failures > len(self.delays_seconds):
            return None
        jittered = self.delays_seconds[failures - 1] * (1 + JITTER * (2 * random_fraction - 1))
        return max(jittered, min(retry_after, MAX_RETRY_AFTER_SECONDS))


DEFAULT_RETRY = RetryPolicy.model_construct()


def retry_after_seconds(header: str | None, now: datetime) -> float:
    """Return the wait that a `Retry-After` header asks for, or 0 if it cannot be read.

    The header may give seconds or a time.
    """
    text = (header or "").strip()
    if number := _SECONDS.match(text):
        seconds = float(number[1])
        is_unix_time = abs(seconds - now.timestamp()) < 365 * _DAY
        return max(seconds - now.timestamp(), 0) if is_unix_time else seconds
    for parse in parsedate_to_datetime, datetime.fromisoformat:
        with suppress(ValueError, OverflowError):
            moment = parse(text)
            return max((moment.replace(tzinfo=moment.tzinfo or UTC) - now).total_seconds(), 0)
    return 0
