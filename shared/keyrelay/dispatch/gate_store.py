"""Integrations' circuit breakers and paces in the table."""

from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from functools import partial

from keyrelay.aws.actions import Put, expiry
from keyrelay.aws.keys import Key, join
from keyrelay.aws.table import Item, Stale, Table
from keyrelay.basics.names import is_name
from keyrelay.dispatch.breaker import Breaker
from keyrelay.integrations.record import IntegrationRecord
from keyrelay.integrations.store import IntegrationStore

_KEPT_UNUSED = timedelta(days=30)
_EPOCH, _MICROSECOND = datetime.fromtimestamp(0, UTC), timedelta(microseconds=1)
_SLACK = 5_000_000
"""The microseconds by which work may come back late for its place, as queues are not punctual."""


@dataclass(frozen=True)
class Pace:
    """Two clocks on one item, each moved on by the spacing for whoever takes a time from it.

    DynamoDB does the adding, so any number of workers can take times without losing a race. What
    was read of the clocks only spares the writes that could not succeed.
    """

    table: Table
    key: Key
    spacing: int
    turns: int
    backlog: int

    def keeps(self, place: datetime, now: datetime) -> bool:
        return _count(place) < self.backlog and self.turns > self._idle_since(now)

    def take_turn(
        self, now: datetime, *, within: timedelta, before_the_backlog: bool
    ) -> datetime | None:
        at, latest = _count(now), _count(now + within)
        if self.backlog > at and self.turns <= self._idle_since(now):
            self._forget_backlog(now)
        elif self.turns > latest or (self.backlog > at and not before_the_backlog):
            return None
        fair = (
            "" if before_the_backlog else " AND (attribute_not_exists(backlog) OR backlog <= :at)"
        )
        if self.turns <= at:
            with suppress(Stale):
                return self._restart("turns", now, fair)
        with suppress(Stale):
            times = {":at": at, ":latest": latest}
            return self._advance("turns", now, f"turns > :at AND turns <= :latest{fair}", times)
        return None

    def join_backlog(self, now: datetime, *, beyond: timedelta) -> datetime:
        """If a nearer turn was free when the clocks were read, others have taken it since."""
        latest = _count(now + beyond)
        earliest = _moment(self.turns if self.turns > latest else latest + self.spacing)
        advance = partial(
            self._advance, "backlog", earliest, "backlog > :at", {":at": _count(earliest)}
        )
        restart = partial(self._restart, "backlog", earliest, "")
        likely, other = (
            (advance, restart) if self.backlog > _count(earliest) else (restart, advance)
        )
        with suppress(Stale):
            return likely()
        return other()

    def _idle_since(self, now: datetime) -> int:
        """If the next turn was free before this, the backlog has missed a place."""
        return _count(now) - self.spacing - _SLACK

    def _forget_backlog(self, now: datetime) -> None:
        """Canceled work never comes back for its place. Whatever does is given a new one."""
        with suppress(Stale):
            values = {":none": 0, ":idle": self._idle_since(now)}
            self.table.update(self.key, "SET backlog = :none", "turns <= :idle", values)

    def _restart(self, clock: str, at: datetime, also: str) -> datetime:
        """For a clock that has fallen behind: an idle time earns no burst."""
        values = {":at": _count(at), ":next": _count(at) + self.spacing, ":expiry": _expiry(at)}
        behind = f"(attribute_not_exists({clock}) OR {clock} <= :at){also}"
        self.table.update(self.key, f"SET {clock} = :next, expiresAt = :expiry", behind, values)
        return at

    def _advance(self, clock: str, at: datetime, condition: str, values: Item) -> datetime:
        change = f"SET expiresAt = :expiry ADD {clock} :spacing"
        values = values | {":spacing": self.spacing, ":expiry": _expiry(at)}
        after: int = self.table.update(self.key, change, condition, values, returning=True)[clock]
        return _moment(after - self.spacing)


@dataclass(frozen=True)
class GateStore:
    table: Table

    def read(
        self, customer_id: str, integration_id: str
    ) -> tuple[IntegrationRecord | None, Breaker]:
        """In one read, so that a breaker costs no call."""
        ids = customer_id, integration_id
        wanted = IntegrationStore(self.table).key(*ids), _breaker_key(*ids)
        found = self.table.get_many(wanted) if is_name(integration_id) else {}
        if not (item := found.get(wanted[0], {})).get("definition"):
            return None, Breaker()
        record = IntegrationRecord.model_validate(item)
        return record, Breaker.model_validate(found.get(wanted[1], {})).under(record.revision)

    def breaker(self, record: IntegrationRecord) -> Breaker:
        stored = self.table.get(_breaker_key(record.customer_id, record.id), Breaker)
        return (stored or Breaker()).under(record.revision)

    def save(self, record: IntegrationRecord, breaker: Breaker) -> Breaker:
        key = _breaker_key(record.customer_id, record.id)
        put = Put.of(key, breaker)
        return breaker.but(revision=self.table.write(put))

    def pace(self, customer_id: str, integration_id: str, spacing: int) -> Pace:
        """Each rate has its own, so that a new one starts with no backlog."""
        key = Key(_breaker_key(customer_id, integration_id).pk, join("pace", str(spacing)))
        clocks = self.table.get_many([key]).get(key, {})
        return Pace(self.table, key, spacing, clocks.get("turns", 0), clocks.get("backlog", 0))


def _breaker_key(customer_id: str, integration_id: str) -> Key:
    return Key(join("gate", customer_id, integration_id), "breaker")


def _count(moment: datetime) -> int:
    return (moment - _EPOCH) // _MICROSECOND


def _moment(count: int) -> datetime:
    return _EPOCH + count * _MICROSECOND


def _expiry(moment: datetime) -> int:
    return expiry(moment + _KEPT_UNUSED)["expiresAt"]
