"""Let an integration's fulfillments through, or hold them back. A batch shares one gate."""

from collections.abc import Callable
from datetime import datetime, timedelta
from threading import Lock

from keyrelay.aws.table import Stale, retry_stale
from keyrelay.basics.errors import Unavailable
from keyrelay.basics.model import now
from keyrelay.basics.shared_cache import SharedCache
from keyrelay.dispatch.breaker import Breaker
from keyrelay.dispatch.gate_store import GateStore
from keyrelay.integrations.model import Integration
from keyrelay.jobs.outcome import Report
from keyrelay.orders.fulfillment import Line
from keyrelay.orders.hold import Hold
from keyrelay.runtime.logs import log_fault

LONGEST_WAIT = timedelta(seconds=2)
"""How long a call may wait for its turn inside an invocation.

This makes up for a queue that delays only by whole seconds.
"""


class Gate:
    def __init__(self, store: GateStore, customer_id: str, integration_id: str) -> None:
        self._store = store
        self.record, self._breaker = store.read(customer_id, integration_id)
        definition = self.record.integration if self.record else None
        self._integration = definition if isinstance(definition, Integration) else None
        self._verdicts: SharedCache[str, datetime | Hold] = SharedCache()
        self._lock = Lock()

    def admit(self, line: Line) -> datetime | Hold:
        """Return when the line's call may start, or the hold that keeps it back.

        Asking again, as after a lost race, gives the same answer and takes no second turn.
        """
        if not (integration := self._integration):
            return now()
        if not (integration.rate_limit or self._breaker.opened_at or line.hold):
            return now()
        return self._verdicts.get(line.id, lambda: self._admit(line, integration))

    def record_outcome(self, line: Line, report: Report) -> bool:
        """Tell the breaker of an attempt's outcome, and return whether that opened it.

        Nothing is written while the partner is healthy.
        """
        if not self._integration or not (settings := self._integration.breaker).enabled:
            return False
        try:
            change = self._change_breaker(
                lambda breaker: breaker.after(report, line.id, now(), settings)
            )
        except Unavailable as error:
            log_fault("a breaker missed an outcome", error, integration_id=line.integration_id)
            return False
        if not change:
            return False
        before, after = change
        return bool(after.opened_at and not before.opened_at)

    def _admit(self, line: Line, integration: Integration) -> datetime | Hold:
        settings, held = integration.breaker, line.hold
        # No other probe starts until this one has had time to finish.
        pause = integration.timeout_seconds + settings.probe_seconds
        is_probe = bool(self._change_breaker(lambda breaker: breaker.probing(now(), seconds=pause)))
        if self._breaker.opened_at and not is_probe:
            return Hold(
                by="CIRCUIT_BREAKER",
                times_breaker_open=(held.times_breaker_open if held else 0) + 1,
            )
        if limit := integration.rate_limit:
            return self._pace(line, Hold(by="RATE_LIMIT"), limit.per_second, goes_first=is_probe)
        if held and held.by == "CIRCUIT_BREAKER" and not is_probe:
            return self._pace(line, Hold(by=held.by), settings.resume_per_second, goes_first=False)
        return now()

    def _pace(
        self, line: Line, hold: Hold, per_second: float, *, goes_first: bool
    ) -> datetime | Hold:
        """Return a turn for the line's call, or a hold with a place in the backlog.

        The turns enforce the limit. A place only spreads out the times at which held lines come
        back.
        """
        spacing = round(1_000_000 / per_second)
        pace = self._store.pace(line.customer_id, line.integration_id, spacing)
        if line.hold and line.hold.place and line.hold.spacing == spacing and not goes_first:
            goes_first = line.hold.place <= now()
            if not goes_first and pace.keeps(line.hold.place, now()):
                return line.hold
        if turn := pace.take_turn(now(), within=LONGEST_WAIT, before_the_backlog=goes_first):
            return turn
        return hold.but(place=pace.join_backlog(now(), beyond=LONGEST_WAIT), spacing=spacing)

    def _change_breaker(
        self, transition: Callable[[Breaker], Breaker]
    ) -> tuple[Breaker, Breaker] | None:
        """Apply a transition to the breaker, and store the result.

        Return the breaker before and after, or None if the transition changed nothing.
        """
        assert self.record
        record = self.record

        def change() -> tuple[Breaker, Breaker] | None:
            before = self._breaker
            if (after := transition(before)) is before:
                return None
            try:
                self._breaker = self._store.save(record, after)
            except Stale:
                self._breaker = self._store.breaker(record)
                raise
            return before, after

        with self._lock:
            return retry_stale(change, tries=4, or_else="many workers are changing one breaker")
