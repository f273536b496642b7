"""The actions that a write is made of."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime
from typing import Any, Self

from keyrelay.aws.keys import Key
from keyrelay.basics.model import Stored

ABSENT = ""
"""The revision to expect when the item must not exist yet."""


def expiry(moment: datetime) -> dict[str, int]:
    """Return the attribute that has DynamoDB delete an item, within days after that moment."""
    return {"expiresAt": int(moment.timestamp())}


@dataclass(frozen=True)
class Put:
    key: Key
    attributes: Mapping[str, Any]
    replaces: str | None = None
    """The revision that the stored item must have, or None to overwrite any."""

    @classmethod
    def of(cls, key: Key, record: Stored, *indexes: Mapping[str, Any]) -> Self:
        """Return a put of the record and its index attributes, conditional on its revision."""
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
    """A condition that changes nothing, but fails the write unless the item has this revision."""

    key: Key
    replaces: str


@dataclass(frozen=True)
class Add:
    """An update that adds to an item's counters and sets its labels. The item has no revision."""

    key: Key
    amounts: Mapping[str, int]
    labels: Mapping[str, Any]


Action = Put | Delete | Check | Add
