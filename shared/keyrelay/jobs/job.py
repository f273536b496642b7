"""A job and its states. Each change is a pure function that returns the next state."""

import time
from collections.abc import Iterable
from datetime import datetime, timedelta
from enum import StrEnum
from typing import ClassVar, Self

from keyrelay.basics.errors import Conflict, Unavailable
from keyrelay.basics.model import Instant, Model, Stored, now
from keyrelay.jobs.attempt import Error
from keyrelay.outbound.exchange import Failure

LONGEST_QUEUE_DELAY = timedelta(seconds=900)
GRACE = timedelta(seconds=30)
"""How long a message has to do its job before the sweeper does it instead."""
CHECKUP = timedelta(minutes=5)
"""How soon to look again at work that waits for something else, in case its wake is lost."""
_LEASE_MARGIN_SECONDS = 5


class LeaseLost(Unavailable):
    """The job has been written by someone else since this worker claimed it."""


def lease_end(deadline: float) -> datetime:
    """Return when a lease taken by this invocation ends.

    A lease outlasts its invocation, so two live workers never hold the same work.
    """
    return now() + timedelta(seconds=deadline - time.monotonic() + _LEASE_MARGIN_SECONDS)


def next_checkup(due_at: datetime | None, now: datetime) -> datetime:
    """Return when to look at waiting work again.

    A due time that is still ahead is kept, so that an early look changes nothing.
    """
    return due_at if due_at and due_at > now else now + CHECKUP


class Status(StrEnum):
    PENDING = "PENDING"
    IN_PROGRESS = "IN_PROGRESS"
    RETRYING = "RETRYING"
    SUCCEEDED = "SUCCEEDED"
    FAILED = "FAILED"
    CANCELED = "CANCELED"

    @property
    def final(self) -> bool:
        """True if the status can never change. FAILED is not final, as a job can be replayed."""
        return self in (Status.SUCCEEDED, Status.CANCELED)


class Job(Stored):
    """Work that is kept in the table until it is done, such as a fulfillment or a delivery.

    Its lease is the revision that a claim wrote: only the holder can write the next revision.
    """

    noun: ClassVar[str]
    """What messages and logs call this kind of job."""

    id: str
    customer_id: str
    accepted_at: Instant
    updated_at: Instant
    status: Status = Status.PENDING
    due_at: Instant | None = None
    """When the next attempt may start, the lease ends, or an unconfirmed dead letter is resent."""
    waiting: bool = False
    """True while another job must finish first. This one may then start before it is due."""
    attempts: int = 0
    failures: int = 0
    """The place in the retry schedule, which a replay starts again."""
    interruptions: int = 0
    """Leases in a row that ran out with no outcome."""
    error: Error | None = None

    @property
    def queue_delay(self) -> timedelta | None:
        """The delay of the message that wakes this job, or None when no message is sent."""
        if not self.due_at or self.waiting or self.status not in (Status.PENDING, Status.RETRYING):
            return None
        delay = max(self.due_at - self.updated_at, timedelta())
        return delay if delay <= LONGEST_QUEUE_DELAY else None

    @property
    def sweep_at(self) -> datetime | None:
        """When the sweeper looks at this job: later than it is due, if a message comes first."""
        if self.due_at and self.queue_delay is not None:
            return self.due_at + GRACE
        return self.due_at

    def wake(self) -> Model:
        """Return the queue message that asks a worker to look at this job."""
        raise NotImplementedError

    def dead_letters(self) -> Iterable[Model]:
        """Return the messages that tell operations of this job's failure."""
        raise NotImplementedError

    def is_due(self, now: datetime) -> bool:
        return self.due_at is not None and self.due_at <= now

    def require_lease(self, stored: "Job | None") -> None:
        if not stored or stored.revision != self.revision:
            raise LeaseLost(f"the lease on {self.id} is no longer ours")

    def claimed(self, now: datetime, *, until: datetime) -> Self:
        return self._taken_over()._next(Status.IN_PROGRESS, now, until)

    def released(self, now: datetime) -> Self:
        """Return the job without its lease, after a fault of our own. No attempt is used up."""
        return self._next(Status.RETRYING if self.failures else Status.PENDING, now, now)

    def attempted(self, failure: Failure | None, now: datetime, *, retry_in: float | None) -> Self:
        """Return the job after an attempt. A failure without `retry_in` makes the job FAILED."""
        done = self.but(attempts=self.attempts + 1, interruptions=0)
        if not failure:
            return done.but(error=None)._next(Status.SUCCEEDED, now, None)
        done = done.but(failures=self.failures + 1, error=Error.of(failure))
        if retry_in is None:
            return done._next(Status.FAILED, now, now + GRACE)
        return done._next(Status.RETRYING, now, now + timedelta(seconds=retry_in))

    def canceled(self, now: datetime) -> Self:
        return self._taken_over()._next(Status.CANCELED, now, None)

    def dead_lettered(self) -> Self:
        return self.but(due_at=None)

    def replayed(self, now: datetime) -> Self:
        """Return the job due now, unless it is in progress. A failed job restarts its schedule."""
        if self.status.final:
            raise Conflict(f"the {self.noun} is {self.status} and cannot be replayed")
        if self.status is Status.FAILED:
            return self.but(failures=0)._next(Status.PENDING, now, now)
        return self if self.status is Status.IN_PROGRESS else self._next(self.status, now, now)

    def _taken_over(self) -> Self:
        """Count an interruption if the job is still under an earlier worker's lease."""
        is_leased = self.status is Status.IN_PROGRESS
        return self.but(interruptions=self.interruptions + 1) if is_leased else self

    def _next(self, status: Status, now: datetime, due_at: datetime | None) -> Self:
        return self.but(status=status, updated_at=now, due_at=due_at, waiting=False)
