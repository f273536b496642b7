"""The one way a job changes: a conditional write, and then a message to whoever must act next."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime
from typing import Generic, Protocol

from keyrelay.aws.backoff import backoff
from keyrelay.aws.queues import Queue
from keyrelay.aws.table import Stale
from keyrelay.basics.errors import Unavailable
from keyrelay.basics.model import now
from keyrelay.jobs.attempt import Attempt
from keyrelay.jobs.context import C
from keyrelay.jobs.job import Job
from keyrelay.runtime.logs import log_fault

_TRIES = 12


class JobStore(Protocol[C]):
    def reread(self, context: C) -> C:
        """Read the job and its context as they are now."""

    def save(
        self, before: C, after: C, attempt: Attempt | None = None, *, retry_until: float = 0
    ) -> C:
        """Write the change atomically. Raise `Stale` if anything has changed since it was read."""


@dataclass(frozen=True)
class Change(Generic[C]):
    context: C
    made: bool
    """False when the transition found nothing to do."""


@dataclass
class Jobs(Generic[C]):
    """The jobs of one kind, and the queue that wakes their workers."""

    store: JobStore[C]
    queue: Queue

    def change(
        self,
        context: C,
        transition: Callable[[C, datetime], Job],
        *,
        attempt: Attempt | None = None,
        retry_until: float = 0,
        wake: bool = True,
    ) -> Change[C]:
        """Store the state that `transition` returns, unless it returns the stored job itself.

        After a lost race, the transition runs again on what is stored then. Until `retry_until`
        on the monotonic clock, a fault is tried again too.
        """
        for earlier_tries, _ in enumerate(backoff(tries=_TRIES, or_until=retry_until)):
            if earlier_tries > 0:
                context = self.store.reread(context)
            job = transition(context, now())
            if job is context.job and job.is_stored:
                return Change(context, made=False)
            try:
                after = context.becoming(job)
                saved = self.store.save(context, after, attempt, retry_until=retry_until)
            except Stale:
                continue
            if wake:
                self.wake(context, saved)
            return Change(saved, made=True)
        raise Unavailable(f"too many workers are changing one {context.job.noun}")

    def wake(self, before: C, after: C) -> None:
        """Send the messages that a change calls for. The sweeper makes up for one that fails."""
        job: Job = after.job
        try:
            if (delay := job.queue_delay) is not None:
                self.queue.send(job.wake(), delay_seconds=delay.total_seconds())
            for message in after.other_wakes(before):
                self.queue.send(message)
        except Unavailable as error:
            log_fault("left to the sweeper", error, **{f"{job.noun}_id": job.id})
