"""Integrations in the table."""

from keyrelay.aws.keys import Key, join
from keyrelay.integrations.record import IntegrationRecord
from keyrelay.vault.store import RecordStore


class IntegrationStore(RecordStore[IntegrationRecord]):
    model = IntegrationRecord

    def key(self, customer_id: str, record_id: str = "") -> Key:
        return Key(join("customer", customer_id), join("integration", record_id))
