"""A licence: its unfinished operations, the order that they may run in, and what it last got."""

from itertools import takewhile
from typing import Self

from pydantic import Field

from keyrelay.basics.digests import digest
from keyrelay.basics.errors import Unavailable
from keyrelay.basics.model import Instant, Model, Stored
from keyrelay.integrations.calls.request import Operation
from keyrelay.jobs.extracted import VERDICT_NAMES, as_list, smallest_that_fit
from keyrelay.jobs.job import Status
from keyrelay.orders.fulfillment import Line
from keyrelay.orders.ids import order_key_of

MAX_UNFINISHED = 1000
_CANCELS_REMEMBERED = 1000
_DRAWS_REMEMBERED = 2000

Purchase = tuple[str, ...]
"""The ids of a create that drew keys, and of the renewals and upgrades that drew after it."""


class Entry(Model):
    """The licence's view of one fulfillment. The two are always written together."""

    id: str
    operation: Operation
    accepted_at: Instant
    status: Status
    waiting: bool = False
    stopped: bool = False
    """True once a later cancel has stopped this fulfillment."""

    @classmethod
    def of(cls, line: Line) -> Self:
        return cls.model_validate(line, from_attributes=True)

    def supersedes(self, cancel: Line) -> bool:
        """Return whether this is a later purchase of the licence, which the cancel must spare."""
        is_later = self.accepted_at > (cancel.revoked_create_at or cancel.accepted_at)
        is_another_order = order_key_of(self.id) != order_key_of(cancel.id)
        return self.operation == "create" and is_later and is_another_order


class Licence(Stored):
    unfinished: tuple[Entry, ...] = ()
    """The fulfillments that are not final, in the order in which they may run."""
    last_created: Entry | None = None
    purchases: tuple[Purchase, ...] = ()
    """The purchases whose keys came from a key package and have not been revoked."""
    canceled_lines: tuple[str, ...] = ()
    values: dict[str, list[str]] = Field(default_factory=dict, repr=False)
    """The latest value extracted under each name, with its first letter in capitals."""

    def stops(self, line: Line) -> bool:
        """Return whether a fulfillment must be canceled instead of run."""
        if line.operation == "cancel":
            return self._is_superseded(line) and not self._own_purchase(line)
        if line.operation == "create" and _order_line_digest(line) in self.canceled_lines:
            return True
        return any(entry.stopped for entry in self.unfinished if entry.id == line.id)

    def revoked_by(self, cancel: Line) -> tuple[Purchase, ...]:
        """Return the purchases whose keys a cancel revokes.

        That is the purchase of the cancel's own order line. If there is none, a cancel from the
        shop revokes every purchase, and one that keyrelay made revokes nothing.
        """
        if own := self._own_purchase(cancel):
            return own
        return () if cancel.revoked_create_at else self.purchases

    def holds_back(self, line: Line | Entry) -> bool:
        """Return whether a fulfillment must wait for another one of this licence."""
        earlier = True
        for other in self.unfinished:
            if other.id == line.id:
                earlier = False
            elif _must_wait(line.operation, other, earlier=earlier):
                return True
        return False

    def to_wake(self, before: Self) -> list[str]:
        """Return the ids of the fulfillments that are newly stopped, or need wait no longer."""
        stopped = {entry.id for entry in before.unfinished if entry.stopped}
        return [
            entry.id
            for entry in self.unfinished
            if (entry.stopped and entry.id not in stopped)
            or (entry.waiting and not self.holds_back(entry))
        ]

    def with_line(self, line: Line) -> Self:
        """Return the licence updated with a fulfillment's new state."""
        is_new = not line.is_stored
        is_new_cancel = is_new and line.operation == "cancel" and not self._is_superseded(line)
        licence = self._with_cancel(line) if is_new_cancel else self
        entries = {entry.id: entry for entry in licence.unfinished}
        if line.status.final:
            entries.pop(line.id, None)
        else:
            stopped = line.id in entries and entries[line.id].stopped
            entries[line.id] = Entry.of(line).but(stopped=stopped)
        if is_new and len(entries) > MAX_UNFINISHED:
            raise Unavailable(f"a licence has {MAX_UNFINISHED:,} unfinished fulfillments")
        licence = licence.but(unfinished=tuple(entries.values()))
        return licence._after_success(line) if line.status is Status.SUCCEEDED else licence

    def _is_superseded(self, cancel: Line) -> bool:
        return bool(self.last_created and self.last_created.supersedes(cancel))

    def _own_purchase(self, cancel: Line) -> tuple[Purchase, ...]:
        return tuple(purchase for purchase in self.purchases if purchase[0] == cancel.create_id)

    def _purchases_after(self, line: Line) -> tuple[Purchase, ...]:
        if line.operation == "cancel":
            return tuple(p for p in self.purchases if p not in self.revoked_by(line))
        if not line.draw:
            return self.purchases
        purchases = list(self.purchases)
        if line.operation == "create" or not purchases:
            purchases.append(())
        purchases[-1] += (line.id,)
        if sum(map(len, purchases)) > _DRAWS_REMEMBERED:
            purchases[0] = purchases[0][1:]
        return tuple(filter(None, purchases))

    def _with_cancel(self, cancel: Line) -> Self:
        """Add a cancel, and stop the fulfillments that came before it.

        A later purchase is not stopped, but is placed after the cancel.
        """
        before = list(takewhile(lambda entry: not entry.supersedes(cancel), self.unfinished))
        stopped = (entry.but(stopped=entry.operation != "cancel") for entry in before)
        return self.but(
            unfinished=(*stopped, Entry.of(cancel), *self.unfinished[len(before) :]),
            canceled_lines=(*self.canceled_lines, _order_line_digest(cancel))[
                -_CANCELS_REMEMBERED:
            ],
        )

    def _after_success(self, line: Line) -> Self:
        """Return the licence with the values and the purchase of a fulfillment that succeeded."""
        learned = {
            name[0].upper() + name[1:]: as_list(value)
            for name, value in line.extracted.items()
            if name not in VERDICT_NAMES and any(as_list(value))
        }
        last = self.last_created
        if line.operation == "create" and not (last and last.accepted_at > line.accepted_at):
            last = Entry.of(line)
        values = smallest_that_fit(self.values | learned)
        return self.but(values=values, last_created=last, purchases=self._purchases_after(line))


def _must_wait(operation: Operation, other: Entry, *, earlier: bool) -> bool:
    """Return whether an operation must wait for `other`. `earlier` says that `other` is ahead."""
    if operation == "create" and other.operation == "create":
        return False
    if other.status is Status.IN_PROGRESS:
        return True
    if operation == "cancel" or other.stopped:
        return False
    ahead = earlier and other.status is not Status.FAILED
    if operation == "create":
        # Otherwise a cancel that is still being retried would revoke the new licence.
        return ahead and other.operation == "cancel"
    return ahead or other.operation == "create"


def _order_line_digest(line: Line) -> str:
    return digest(line.order_id, line.line_item_id, digits=16)
