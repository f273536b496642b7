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
"""For a turn, inside an invocation. It absorbs the whole seconds that a queue delays by."""


class Gate:
    def __init__(self, store: GateStore, customer_id: str, integration_id: str) -> None:
        self._store = store
        self.record, self._breaker = store.read(customer_id, integration_id)
        definition = self.record.integration if self.record else None
        self._integration = definition if isinstance(definition, Integration) else None
        self._verdicts: SharedCache[str, datetime | Hold] = SharedCache()
        self._lock = Lock()

    def admit(self, line: Line) -> datetime | Hold:
        """When its call may start. Asking again, as after a lost race, takes no second turn."""
        if not (integration := self._integration):
            return now()
        if not (integration.rate_limit or self._breaker.opened_at or line.hold):
            return now()
        return self._verdicts.get(line.id, lambda: self._admit(line, integration))

    def learn(self, line: Line, report: Report) -> bool:
        """Whether this opened the breaker. Nothing is written for as long as all is well."""
        if not self._integration or not (settings := self._integration.breaker).enabled:
            return False
        try:
            change = self._change(lambda breaker: breaker.after(report, line.id, now(), settings))
        except Unavailable as error:
            log_fault("a breaker missed an outcome", error, integration_id=line.integration_id)
            return False
        return bool(change and change[1].opened_at and not change[0].opened_at)

    def _admit(self, line: Line, integration: Integration) -> datetime | Hold:
        settings, held = integration.breaker, line.hold
        # Until its outcome is known, there is no other probe.
        pause = integration.timeout_seconds + settings.probe_seconds
        is_probe = bool(self._change(lambda breaker: breaker.probing(now(), seconds=pause)))
        if self._breaker.opened_at and not is_probe:
            return Hold(by="CIRCUIT_BREAKER", times=(held.times if held else 0) + 1)
        if limit := integration.rate_limit:
            return self._pace(line, Hold(by="RATE_LIMIT"), limit.per_second, in_turn=is_probe)
        if held and held.by == "CIRCUIT_BREAKER" and not is_probe:
            return self._pace(line, Hold(by=held.by), settings.resume_per_second, in_turn=False)
        return now()

    def _pace(self, line: Line, hold: Hold, per_second: float, *, in_turn: bool) -> datetime | Hold:
        """A place in the backlog only spreads the work out. The limit itself is in the turns."""
        spacing = round(1_000_000 / per_second)
        pace = self._store.pace(line.customer_id, line.integration_id, spacing)
        if line.hold and line.hold.place and line.hold.spacing == spacing and not in_turn:
            in_turn = line.hold.place <= now()
            if not in_turn and pace.keeps(line.hold.place, now()):
                return line.hold
        if turn := pace.take_turn(now(), within=LONGEST_WAIT, before_the_backlog=in_turn):
            return turn
        return hold.but(place=pace.join_backlog(now(), beyond=LONGEST_WAIT), spacing=spacing)

    def _change(self, step: Callable[[Breaker], Breaker]) -> tuple[Breaker, Breaker] | None:
        """Before and after, if this is what changed it."""
        assert self.record
        record = self.record

        def change() -> tuple[Breaker, Breaker] | None:
            before = self._breaker
            if (after := step(before)) is before:
                return None
            try:
                self._breaker = self._store.save(record, after)
            except Stale:
                self._breaker = self._store.breaker(record)
                raise
            return before, after

        with self._lock:
            return retry_stale(change, tries=4, or_else="many workers are changing one breaker")
