"""Follow a key package's stock: wake fulfillments that wait for keys, and alert when it is low."""

import time
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Literal

from keyrelay.aws.backoff import backoff
from keyrelay.aws.events import EventBus
from keyrelay.aws.table import Stale
from keyrelay.basics.errors import Conflict, Unavailable
from keyrelay.basics.model import Instant, Model, now
from keyrelay.basics.paging import in_groups
from keyrelay.jobs.job import Status
from keyrelay.notifications.announcer import Announcer
from keyrelay.orders.draws import Waiter
from keyrelay.orders.fulfillment import Line
from keyrelay.orders.intake import Intake
from keyrelay.packages.package import Alert, Package
from keyrelay.packages.package_store import PackageStore
from keyrelay.packages.stock import PackageRef, Stock
from keyrelay.packages.stock_store import StockStore
from keyrelay.runtime.logs import logger
from keyrelay.runtime.metrics import Metric, Metrics

_WAKING_SECONDS = 60
_TRIES = 5


class ThresholdReached(Model):
    id: str
    """The id is the same however often the event is delivered."""
    format: Literal[1] = 1
    stack: str
    customer_id: str
    subject: Literal["licenseKeyPackage"] = "licenseKeyPackage"
    type: Literal["thresholdReached"] = "thresholdReached"
    object_id: str
    event_date: Instant
    available: int
    threshold: int


@dataclass(kw_only=True)
class StockWatcher:
    stack_name: str
    packages: PackageStore
    stock: StockStore
    intake: Intake
    bus: EventBus
    announcer: Announcer
    metrics: Metrics

    def watch(self, ref: PackageRef, *, announce: bool) -> None:
        """Wake the package's waiters, record a low stock and, with `announce`, send its alerts.

        A stock's records come on many stream shards at once, and the package's own on only one.
        Announcing only on the package's own records keeps an alert from being sent twice.
        """
        if not (package := self.packages.get(ref)):
            return
        stock = Stock.total(self.stock.count(ref))
        # Buyers come first, as an event that cannot be sent raises.
        has_waiters = self._wake(ref, stock.available)
        unannounced = package.unannounced
        if announce:
            unannounced = tuple(a for a in unannounced if not self._announce(package, a))
        after = package.but(unannounced=unannounced).with_stock(stock, now())
        after = after.with_checkup(now(), has_waiters=has_waiters)
        if after != package:
            with suppress(Stale):  # Whoever wrote first has caused another run.
                self.packages.save(after)

    def _announce(self, package: Package, alert: Alert) -> bool:
        event = ThresholdReached(
            id=f"threshold-{package.customer_id}/{package.id}/{alert.number}",
            stack=self.stack_name,
            customer_id=package.customer_id,
            object_id=package.id,
            event_date=alert.at,
            available=alert.available,
            threshold=alert.threshold,
        )
        self.bus.publish(f"{event.subject}.{event.type}", event)
        self.metrics.emit({Metric.KEY_PACKAGES_LOW: 1})
        fields = {"customer_id": package.customer_id, "key_package_id": package.id}
        logger.warning("key package low", extra=fields | {"available": alert.available})
        return self.announcer.threshold(package, alert)

    def _wake(self, ref: PackageRef, available: int) -> bool:
        """Wake as many waiters as the stock can serve, oldest first. Return whether any remain.

        A waiter stays until its fulfillment ends, so the next run does not offer its keys again.
        """
        stop_at, has_waiters = time.monotonic() + _WAKING_SECONDS, False
        for group in in_groups(self.packages.waiters(ref)):
            lines = self._lines(ref, group)
            for waiter in group:
                line = lines[waiter.fulfillment_id]
                if not (quantity := line.keys_awaited_from(ref.id)):
                    self.packages.dismiss(ref, waiter)
                    continue
                has_waiters = True
                if quantity <= available and self._replay(line):
                    available -= quantity
            if has_waiters and (not available or time.monotonic() > stop_at):
                break
        return has_waiters

    def _lines(self, ref: PackageRef, waiters: Sequence[Waiter]) -> dict[str, Line]:
        """Read the waiters' lines, retrying until none is older than its waiter.

        A read is not a snapshot, so a waiter can show before the line that was written with it.
        """
        for _ in backoff(tries=_TRIES):
            ids = [waiter.fulfillment_id for waiter in waiters]
            lines = self.intake.fulfillments.store.lines(ref.customer_id, ids)
            if all(lines[w.fulfillment_id].attempts >= w.attempts for w in waiters):
                return lines
        raise Unavailable("a fulfillment is still older than its waiter")

    def _replay(self, line: Line) -> bool:
        """Replay a line that has failed or awaits a retry. Return False if it has ended since."""
        is_asleep = line.status is Status.RETRYING and not (line.is_due(now()) or line.waiting)
        if is_asleep or line.status is Status.FAILED:
            try:
                self.intake.replay(line.customer_id, line.id)
            except Conflict:
                return False
        return True
