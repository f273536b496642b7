"""The values taken from a reply, by name."""

from collections.abc import Mapping
from typing import TypeVar

from keyrelay.basics import exactjson
from keyrelay.basics.errors import TooLarge

Extracted = dict[str, str | list[str]]
V = TypeVar("V")

VERDICT_NAMES = ("successFlag", "errorCode", "errorMessage")
DELIVERABLE_NAMES = ("activationCode", "activationFileContent", "activationLink")
STANDARD_NAMES = (*DELIVERABLE_NAMES, *VERDICT_NAMES)

MAX_EXTRACTED_BYTES = 2560 * 1024
"""As JSON. It fits one DynamoDB transaction, and one reply of the API."""

# A DynamoDB item holds 400 KB, and a message can take 256 KB of that.
_INLINE_BYTES = 64 * 1024


def as_list(value: str | list[str] | None) -> list[str]:
    return [value] if isinstance(value, str) else value or []


def smallest_that_fit(values: Mapping[str, V], room: int = _INLINE_BYTES) -> dict[str, V]:
    """As many of the values as fit in that many bytes of JSON."""
    sizes = {name: len(exactjson.dumps([name, value]).encode()) for name, value in values.items()}
    kept = {
        name for name in sorted(sizes, key=sizes.__getitem__) if (room := room - sizes[name]) >= 0
    }
    return {name: value for name, value in values.items() if name in kept}


class Room:
    """Counts what is extracted as it grows, because paths can select a reply many times over."""

    def __init__(self) -> None:
        self._used = 0

    def take(self, value: str) -> str:
        self._used += len(exactjson.dumps(value).encode()) + 1
        if self._used > MAX_EXTRACTED_BYTES:
            raise TooLarge(f"the extracted values are over {MAX_EXTRACTED_BYTES:,} bytes")
        return value
