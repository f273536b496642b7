"""The actions that a write is made of."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime
from typing import Any, Self

from keyrelay.aws.keys import Key
from keyrelay.basics.model import Stored

ABSENT = ""
"""As a revision: there must be no such item."""


def expiry(moment: datetime) -> dict[str, int]:
    """The attribute by which DynamoDB deletes an item, some days after that moment at most."""
    return {"expiresAt": int(moment.timestamp())}


@dataclass(frozen=True)
class Put:
    key: Key
    attributes: Mapping[str, Any]
    replaces: str | None = None
    """The revision that must be there, or None for any."""

    @classmethod
    def of(cls, key: Key, record: Stored, *indexes: Mapping[str, Any]) -> Self:
        attributes = record.as_json()
        for index in indexes:
            attributes |= index
        return cls(key, attributes, record.revision)


@dataclass(frozen=True)
class Delete:
    key: Key
    replaces: str | None = None


@dataclass(frozen=True)
class Check:
    """Changes nothing, but fails the write unless the item is at this revision."""

    key: Key
    replaces: str


@dataclass(frozen=True)
class Add:
    """Adds to an item's counters, and sets its labels. The item has no revision."""

    key: Key
    amounts: Mapping[str, int]
    labels: Mapping[str, Any]


Action = Put | Delete | Check | Add
