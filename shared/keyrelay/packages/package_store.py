"""Key packages in the table, and the fulfillments that wait for one to be refilled."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass

from keyrelay.aws import listing
from keyrelay.aws.actions import Delete, Put
from keyrelay.aws.table import Stale, Table
from keyrelay.basics.names import is_name
from keyrelay.basics.paging import Page, PageRequest
from keyrelay.jobs import due
from keyrelay.orders.draws import WATCHED, Waiter, waiter_key
from keyrelay.packages import table_keys
from keyrelay.packages.package import Package
from keyrelay.packages.stock import PackageRef


@dataclass
class PackageStore:
    table: Table

    def get(self, ref: PackageRef) -> Package | None:
        return self.table.get(table_keys.package(ref), Package) if is_name(ref.id) else None

    def exists(self, customer_id: str, package_id: str) -> bool:
        return self.get(PackageRef(customer_id, package_id)) is not None

    def save(self, package: Package) -> Package:
        put = Put.of(
            table_keys.package(package.ref),
            package,
            WATCHED,
            due.entry(package.id, package.due_at),
            listing.entry(_list_name(package.customer_id), package.created_at, package.id),
        )
        return package.but(revision=self.table.write(put))

    def page(self, customer_id: str, request: PageRequest) -> Page[Package]:
        return listing.read(self.table, [_list_name(customer_id)], Package, request)

    def waiters(self, ref: PackageRef) -> Iterator[Waiter]:
        """Yield the package's waiters, starting with the one that has waited longest."""
        return map(Waiter.model_validate, self.table.query_prefix(waiter_key(*ref), Limit=100))

    def dismiss(self, ref: PackageRef, waiter: Waiter) -> None:
        with suppress(Stale):  # A later attempt has written the waiter again.
            self.table.write(Delete(waiter_key(*ref, waiter.position), waiter.revision))


def _list_name(customer_id: str) -> str:
    return listing.name("packages", customer_id)
