"""Key packages in the table, and the fulfillments that wait for one to be refilled."""

from collections.abc import Iterator
from contextlib import suppress

from keyrelay.aws import due, keys, listing
from keyrelay.aws.actions import Delete, Put
from keyrelay.aws.stock import WATCHED
from keyrelay.aws.table import Stale, Table
from keyrelay.frozen import frozen
from keyrelay.fulfillments.fulfillment import Line
from keyrelay.names import is_name
from keyrelay.packages.package import Package, Waiter
from keyrelay.packages.stock import PackageRef
from keyrelay.paging import Page, PageRequest


@frozen
class PackageStore:
    table: Table

    def get(self, ref: PackageRef) -> Package | None:
        return self.table.get(keys.package(ref), Package) if is_name(ref.id) else None

    def save(self, package: Package) -> Package:
        put = Put.of(
            keys.package(package.ref),
            package,
            WATCHED,
            due.entry(package.id, package.due_at),
            listing.entry(_list_name(package.customer_id), package.created_at, package.id),
        )
        return package.but(revision=self.table.write(put))

    def page(self, customer_id: str, request: PageRequest) -> Page[Package]:
        return listing.read(self.table, [_list_name(customer_id)], Package, request)

    def waiters(self, ref: PackageRef) -> Iterator[Waiter]:
        """The longest waiting first."""
        return map(Waiter.model_validate, self.table.under(keys.waiter(ref, ""), Limit=100))

    def dismiss(self, ref: PackageRef, waiter: Waiter) -> None:
        with suppress(Stale):  # It has been turned away again since.
            self.table.write(Delete(keys.waiter(ref, waiter.position), waiter.revision))


def put_waiter(line: Line, *, attempts: int) -> Put:
    assert line.draw
    position = listing.position(line.accepted_at, line.id)
    waiter = Waiter(position=position, fulfillment_id=line.id, attempts=attempts)
    ref = PackageRef(line.customer_id, line.draw.package_id)
    return Put(keys.waiter(ref, position), waiter.as_json() | WATCHED)


def _list_name(customer_id: str) -> str:
    return keys.listing("packages", customer_id)
