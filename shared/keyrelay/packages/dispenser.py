"""Serve a fulfillment from a key package, in place of a call to a partner."""

import time
from dataclasses import dataclass
from itertools import chain

from keyrelay.aws.table import Stale
from keyrelay.basics.errors import InvalidInput, Unavailable
from keyrelay.basics.model import now
from keyrelay.jobs.outcome import Outcome, Report
from keyrelay.orders.context import FulfillmentContext
from keyrelay.orders.draws import Draw, DrawOutcome
from keyrelay.outbound.exchange import Cause, Failure
from keyrelay.packages.package import Package
from keyrelay.packages.package_store import PackageStore
from keyrelay.packages.reservations import Reservations
from keyrelay.packages.stock import PackageRef

MAX_QUANTITY = 10_000


@dataclass
class Dispenser:
    packages: PackageStore
    reservations: Reservations

    def dispense(
        self, context: FulfillmentContext, package_id: str, *, finish_by: float
    ) -> Outcome:
        line = context.job
        if line.operation == "cancel":
            self._revoke(context, finish_by)
            return Outcome()
        if not (package := self.packages.get(PackageRef(line.customer_id, package_id))):
            return Outcome.failed(
                Cause.KEY_PACKAGE_NOT_FOUND, f'unknown key package "{package_id}"'
            )
        keeps = line.operation != "create" and package.settings.keep_keys_on_renewal
        try:
            if keeps and (kept := self._current_keys(context)):
                return Outcome(package.settings.deliverables(kept))
            return self._draw(context, package, line.request({}).quantity, finish_by)
        except InvalidInput as error:
            self.reservations.release(line)
            return Outcome.failed(Cause.RENDER_FAILED, f'the key package "{package_id}": {error}')

    def _draw(
        self, context: FulfillmentContext, package: Package, quantity: int, finish_by: float
    ) -> Outcome:
        if not 1 <= quantity <= MAX_QUANTITY:
            return Outcome.failed(
                Cause.INVALID_QUANTITY, f"the quantity must be 1 to {MAX_QUANTITY:,}"
            )
        draw = Draw(package_id=package.id, quantity=quantity)
        keys = self.reservations.reserve(context.job, package.ref, quantity, finish_by=finish_by)
        if keys is None:
            shortage = f"fewer than {quantity:,} keys" if quantity > 1 else "no key"
            message = f'the key package "{package.id}" has {shortage} left'
            return DrawOutcome(failure=Failure(Cause.LICENSE_POOL_EXHAUSTED, message), draw=draw)
        return DrawOutcome(package.settings.deliverables(keys), draw=draw)

    def _current_keys(self, context: FulfillmentContext) -> list[str]:
        """Return the keys that the licence drew last.

        A licence that is older than the stack has drawn none, so its keys are taken from the
        request.
        """
        if context.licence.purchases:
            last_draw_id = context.licence.purchases[-1][-1]
            lots = self.reservations.stock.lots(context.job.customer_id, last_draw_id)
            return [value for lot in lots for value in lot.values]
        own = context.job.request({}).fields.get("additionalData", {})
        return list(own.get("ActivationCode") or own.get("activationCode") or ())

    def _revoke(self, context: FulfillmentContext, finish_by: float) -> None:
        stock, customer_id = self.reservations.stock, context.job.customer_id
        draws = chain.from_iterable(context.licence.revoked_by(context.job))
        lots = (lot for drawn in draws for lot in stock.lots(customer_id, drawn))
        for lot in lots:
            if lot.revoked_at:
                continue
            if time.monotonic() > finish_by:
                raise Unavailable("too little of the invocation is left to revoke more keys")
            try:
                stock.revoke(customer_id, lot, now())
            except Stale:
                continue  # Revoking is the only change that a delivered lot can have had.


@dataclass(frozen=True)
class DrawTask:
    """The engine's task for a fulfillment that is served from a key package."""

    dispenser: Dispenser
    context: FulfillmentContext
    package_id: str

    def send(self, *, finish_by: float) -> Outcome:
        return self.dispenser.dispense(self.context, self.package_id, finish_by=finish_by)

    def judge(self, answer: Outcome) -> Report:
        return Report(outcome=answer)
