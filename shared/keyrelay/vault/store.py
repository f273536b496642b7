"""A customer's settings of one kind in the table."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Generic

from keyrelay.aws.actions import Delete, Put
from keyrelay.aws.keys import Key
from keyrelay.aws.table import Item, Table
from keyrelay.basics.errors import NotFound
from keyrelay.basics.names import is_name
from keyrelay.basics.paging import Page, PageRequest, page_of
from keyrelay.basics.text import shorten
from keyrelay.vault.record import R


@dataclass
class RecordStore(Generic[R]):
    """The base of a store for one kind of record. A subclass names the model and the key."""

    table: Table

    @property
    def model(self) -> type[R]:
        raise NotImplementedError

    def key(self, customer_id: str, record_id: str = "") -> Key:
        raise NotImplementedError

    def indexes(self, record: R) -> Item:
        return {}

    def get(self, customer_id: str, record_id: str) -> R | None:
        record = self.get_or_blank(customer_id, record_id)
        return record if record.definition else None

    def require(self, customer_id: str, record_id: str) -> R:
        if not (record := self.get(customer_id, record_id)):
            raise self.not_found(record_id)
        return record

    def not_found(self, record_id: str) -> NotFound:
        return NotFound(f'there is no {self.model.noun} "{shorten(record_id, 128)}"')

    def get_or_blank(self, customer_id: str, record_id: str) -> R:
        """Return the stored record, even a deleted one, or else a blank record to build on."""
        key = self.key(customer_id, record_id)
        record = self.table.get(key, self.model) if is_name(record_id) else None
        return record or self.model(customer_id=customer_id, id=record_id)

    def all(self, customer_id: str, *, after: str | None = None, limit: int = 100) -> Iterator[R]:
        """Yield the customer's records in the order of their ids, reading `limit` at a time."""
        start = self.key(customer_id, after) if after else None
        items = self.table.query_prefix(self.key(customer_id), after=start, Limit=limit)
        return (record for record in map(self.model.model_validate, items) if record.definition)

    def page(self, customer_id: str, request: PageRequest) -> Page[R]:
        records = self.all(customer_id, after=request.after, limit=request.limit + 1)
        return page_of(records, request, lambda record: record.id)

    def save(self, record: R) -> R:
        put = Put.of(self.key(record.customer_id, record.id), record, self.indexes(record))
        return record.but(revision=self.table.write(put))

    def delete(self, record: R) -> None:
        self.table.write(Delete(self.key(record.customer_id, record.id), record.revision))
