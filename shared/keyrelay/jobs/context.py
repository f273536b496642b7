"""A job together with whatever else decides when it may run."""

from dataclasses import dataclass, replace
from datetime import datetime
from typing import Any, Generic, Self, TypeVar

from keyrelay.basics.model import Model
from keyrelay.jobs.job import Job, Status

J = TypeVar("J", bound=Job)


@dataclass(frozen=True)
class JobContext(Generic[J]):
    """The context of a job that depends on nothing else. A fulfillment's has more in it."""

    job: J

    def claim(self, now: datetime, *, until: datetime) -> J:
        """Return the job with its lease taken, or the same object if it cannot run now."""
        if self.job.status is Status.FAILED or not self.job.is_due(now):
            return self.job
        return self.job.claimed(now, until=until)

    def unless_stopped(self, job: J, now: datetime) -> J:
        """Return the job's next state, or a canceled one if its context has stopped it."""
        return job

    def becoming(self, job: J) -> Self:
        """Return the context as it is once the job is in that state."""
        return replace(self, job=job)

    def other_wakes(self, before: Self) -> list[Model]:
        """Return a message for each other job that the change from `before` affects."""
        return []


C = TypeVar("C", bound=JobContext[Any])
