"""A key package: its settings, and when it says that it is running low."""

from datetime import datetime
from functools import lru_cache
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, StrictBool, StringConstraints

from keyrelay.basics.model import Instant, Model, NotBoolean, NumberAsText, Stored, StrictInput
from keyrelay.jobs.extracted import Extracted, SizeLimit
from keyrelay.jobs.job import next_checkup
from keyrelay.packages.stock import PackageRef, Stock
from keyrelay.templating import Budget, Template
from keyrelay.templating.kinds import TEXT

_Mode = Literal["text", "url"]


@lru_cache(maxsize=64)
def _template(source: str, mode: _Mode) -> Template:
    return Template(source, mode, context=TEXT)


def _compiles(mode: _Mode) -> AfterValidator:
    return AfterValidator(lambda source: _template(source, mode).source)


class PackageSettings(StrictInput):
    name: Annotated[str, StringConstraints(max_length=200), NumberAsText] | None = None
    threshold: Annotated[int, Field(ge=0, le=10**9), NotBoolean] = 0
    """An alert goes out when the available keys fall to this."""
    keep_keys_on_renewal: StrictBool = False
    """If true, a renewal or an upgrade delivers the licence's keys again, and draws no new ones."""
    activation_link_template: Annotated[str, _compiles("url")] | None = None
    """A template that makes a link from each key. The key is `{{.}}`."""
    activation_file_template: Annotated[str, _compiles("text")] | None = None
    """A template that makes a file from each key. The key is `{{.}}`."""

    def deliverables(self, keys: list[str]) -> Extracted:
        limit, budget = SizeLimit(), Budget()
        extracted: Extracted = {"activationCode": list(map(limit.take, keys))}
        sources: list[tuple[str, str | None, _Mode]] = [
            ("activationLink", self.activation_link_template, "url"),
            ("activationFileContent", self.activation_file_template, "text"),
        ]
        for name, source, mode in sources:
            if source:
                render = _template(source, mode).render
                extracted[name] = [limit.take(render(key, budget=budget)) for key in keys]
        return extracted


class Alert(Model):
    number: int
    at: Instant
    available: int
    threshold: int


class Package(Stored):
    customer_id: str
    id: str
    created_at: Instant
    settings: PackageSettings
    issued_when_low: int = 0
    """How many keys had been issued when the stock was last seen at or under the threshold."""
    alerts: int = 0
    unannounced: tuple[Alert, ...] = ()
    due_at: Instant | None = None

    @property
    def ref(self) -> PackageRef:
        return PackageRef(self.customer_id, self.id)

    def with_stock(self, stock: Stock, now: datetime) -> Self:
        """Return the package with a new alert if its stock has fallen to the threshold.

        The stock may have risen and fallen since it was last seen, so a crossing is worked out from
        the counts.
        """
        threshold = self.settings.threshold
        if stock.available > threshold:
            # Reserved keys may have been put back.
            return self.but(issued_when_low=min(self.issued_when_low, stock.issued))
        seen = self.but(issued_when_low=stock.issued)
        if stock.available + stock.issued - self.issued_when_low <= threshold:
            return seen
        alert = Alert(
            number=self.alerts + 1, at=now, available=stock.available, threshold=threshold
        )
        return seen.but(alerts=alert.number, unannounced=(*self.unannounced, alert))

    def with_checkup(self, now: datetime, *, has_waiters: bool) -> Self:
        """Return the package with a checkup due, if it has waiters or unannounced alerts."""
        if not (has_waiters or self.unannounced):
            return self.but(due_at=None)
        return self.but(due_at=next_checkup(self.due_at, now))
