"""Save a customer's key packages, and load keys into them."""

import time
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass

from keyrelay.aws.table import retry_stale
from keyrelay.basics.documents import without_keys
from keyrelay.basics.errors import NotFound, Unavailable
from keyrelay.basics.model import now
from keyrelay.basics.names import check_name
from keyrelay.basics.paging import in_groups
from keyrelay.basics.text import shorten
from keyrelay.packages.package import Package, PackageSettings
from keyrelay.packages.package_store import PackageStore
from keyrelay.packages.stock import PackageRef, Stock
from keyrelay.packages.stock_store import StockStore, lot_size, shard_of
from keyrelay.runtime import batches

# What GET adds, so that its reply can be saved back.
_IGNORED_KEYS = {"id", *Stock.model_fields}
_LOADING_SECONDS = 20


@dataclass
class Packages:
    store: PackageStore
    stock: StockStore

    def find(self, ref: PackageRef) -> Package:
        if not (package := self.store.get(ref)):
            raise NotFound(f'there is no key package "{shorten(ref.id, 128)}"')
        return package

    def save(self, ref: PackageRef, document: object) -> Package:
        check_name(ref.id, path="id")
        document = without_keys(document, _IGNORED_KEYS)
        settings = PackageSettings.parse(document)
        blank = Package(customer_id=ref.customer_id, id=ref.id, created_at=now(), settings=settings)
        return retry_stale(
            lambda: self.store.save((self.store.get(ref) or blank).but(settings=settings)),
            or_else="the key package kept changing while it was being saved",
        )

    def load(self, ref: PackageRef, values: Iterable[str], *, dry_run: bool = False) -> int:
        """Add keys to a package, and return how many were new.

        Stopping halfway is safe, because loading the same keys again adds only the rest.
        """
        shards: dict[int, list[str]] = defaultdict(list)
        for value in dict.fromkeys(values):
            shards[shard_of(value)].append(value)
        # A new table throttles a large upload at first, so writes are retried until this time.
        stop_at = time.monotonic() + _LOADING_SECONDS

        def load_shard(values: list[str]) -> int:
            lots = in_groups(values, lot_size(values))
            return sum(self._load_lot(ref, lot, dry_run=dry_run, stop_at=stop_at) for lot in lots)

        return sum(batches.map_concurrently(load_shard, shards.values()))

    def _load_lot(
        self, ref: PackageRef, values: list[str], *, dry_run: bool, stop_at: float
    ) -> int:
        too_slow = "the upload could not be finished in time"

        def add_new() -> int:
            if time.monotonic() > stop_at:
                raise Unavailable(too_slow)
            new = self.stock.unknown(ref, values)
            if new and not dry_run:
                self.stock.add(ref, new, retry_until=stop_at)
            return len(new)

        return retry_stale(add_new, or_else=too_slow)
