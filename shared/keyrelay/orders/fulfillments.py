"""The one way a fulfillment changes: with its licence, in one write, waking whoever is next."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import datetime

from keyrelay.aws.actions import Put
from keyrelay.aws.backoff import backoff
from keyrelay.aws.queues import Queue
from keyrelay.aws.table import Stale
from keyrelay.basics.errors import NotFound, Unavailable
from keyrelay.basics.model import now
from keyrelay.jobs.attempt import Attempt
from keyrelay.orders.context import Case
from keyrelay.orders.fulfillment import Fulfillment
from keyrelay.orders.fulfillment_store import FulfillmentStore
from keyrelay.orders.ids import FULFILLMENT_ID, licence_key
from keyrelay.runtime.logs import log_fault

Step = Callable[[Case, datetime], Fulfillment]
"""Gives the next state, or the same object for no change. It runs again if it loses a race."""

_TRIES = 12


@dataclass(frozen=True)
class Change:
    case: Case
    made: bool
    """False when the step found nothing to do."""


@dataclass(frozen=True)
class Ledger:
    store: FulfillmentStore
    queue: Queue

    def find(self, customer_id: str, fulfillment_id: str) -> Fulfillment:
        well_formed = FULFILLMENT_ID.fullmatch(fulfillment_id)
        if not (fulfillment := well_formed and self.store.get(customer_id, fulfillment_id)):
            raise NotFound("there is no such fulfillment")
        return fulfillment

    def case(self, customer_id: str, fulfillment_id: str, licence: str | None = None) -> Case:
        """With the licence's key it takes one read, and without it two."""
        case = licence and self.store.case_of(customer_id, fulfillment_id, licence)
        # The key may be from a message, and the wrong licence must never be written.
        if case and licence_key(case.fulfillment.license_id) == licence:
            return case
        return self.store.case(self.find(customer_id, fulfillment_id))

    def accept(self, fulfillment: Fulfillment) -> Fulfillment:
        """A repeat changes nothing, and returns the fulfillment as it is now."""

        def step(case: Case, now: datetime) -> Fulfillment:
            current = case.fulfillment
            return current if current.revision else case.unless_stopped(current, now)

        return self.change(self.store.case(fulfillment), step).case.fulfillment

    def accept_with(self, fulfillment: Fulfillment, along: Sequence[Put]) -> Fulfillment:
        """In one write with other items. It raises `Stale`, as only the caller can read them."""
        case = self.store.case(fulfillment)
        if case.fulfillment.revision:
            if along:
                self.store.table.write(*along)
            return case.fulfillment
        accepted = case.becoming(case.unless_stopped(fulfillment, now()))
        self._wake(case, saved := self.store.save(case, accepted, along=along))
        return saved.fulfillment

    def change(
        self,
        case: Case,
        step: Step,
        *,
        attempt: Attempt | None = None,
        insist_until: float = 0,
        wake: bool = True,
    ) -> Change:
        for tries, _ in enumerate(backoff(tries=_TRIES, or_until=insist_until)):
            case = self.store.case(case.fulfillment) if tries else case
            fulfillment = step(case, now())
            if fulfillment is case.fulfillment and fulfillment.revision:
                return Change(case, made=False)
            try:
                saved = self.store.save(
                    case, case.becoming(fulfillment), attempt, insist_until=insist_until
                )
            except Stale:
                continue
            if wake:
                self._wake(case, saved)
            return Change(saved, made=True)
        raise Unavailable("too many workers are changing one licence")

    def _wake(self, before: Case, after: Case) -> None:
        """All of these are on the due index, so the sweeper makes up for a message not sent."""
        fulfillment = after.fulfillment
        try:
            if (delay := fulfillment.queue_delay) is not None:
                self.queue.send(fulfillment.wake(), delay_seconds=delay.total_seconds())
            for other in after.licence.to_wake(before.licence):
                self.queue.send(fulfillment.wake().but(fulfillment_id=other))
        except Unavailable as error:
            log_fault("left to the sweeper", error, fulfillment_id=fulfillment.id)
