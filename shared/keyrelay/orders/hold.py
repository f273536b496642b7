"""Why a fulfillment that could run is held back, and until when."""

from datetime import datetime, timedelta
from typing import Literal

from keyrelay.basics.model import Instant, Model
from keyrelay.jobs.job import LONGEST_QUEUE_DELAY

_FIRST_WAIT_SECONDS = 10


class Hold(Model):
    by: Literal["RATE_LIMIT", "CIRCUIT_BREAKER"]
    times: int = 0
    """How often it has found the breaker open."""
    place: Instant | None = None
    """Its turn in the backlog, when it waits for the pace and not for the partner."""
    spacing: int | None = None
    """The microseconds between calls, for which that turn was given."""

    def look_again_at(self, now: datetime, *, luck: float) -> datetime:
        """Within the queue's longest delay, as the sweeper would wake a minute's turns at once."""
        backoff = timedelta(seconds=_FIRST_WAIT_SECONDS * 2 ** min(self.times - 1, 20))
        if self.place:
            return min(self.place, now + LONGEST_QUEUE_DELAY)
        return now + min(backoff, LONGEST_QUEUE_DELAY) * (0.5 + luck / 2)
