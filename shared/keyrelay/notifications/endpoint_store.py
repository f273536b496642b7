"""Notification endpoints in the table."""

from keyrelay.aws.keys import Key, join
from keyrelay.aws.table import Item
from keyrelay.basics.model import timestamp
from keyrelay.jobs import due
from keyrelay.notifications.endpoint import EndpointRecord
from keyrelay.vault.store import RecordStore


class EndpointStore(RecordStore[EndpointRecord]):
    model = EndpointRecord

    def key(self, customer_id: str, record_id: str = "") -> Key:
        return Key(join("endpoints", customer_id), join("endpoint", record_id))

    def indexes(self, record: EndpointRecord) -> Item:
        """Put the endpoint on the due index for when a former secret can be deleted."""
        if not (end := min(record.grace_ends, default=None)):
            return {}
        return {"dueAt": timestamp(end), **due.entry(record.id, end, due.NOTIFICATION_SHARDS)}
