"""Reading and building JSON whose shape is somebody else's."""

import re
from collections.abc import Container, Mapping
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from typing import Any

Document = dict[str, Any]

_EPOCH = datetime.fromtimestamp(0, UTC)


def dig(document: object, path: str) -> Any:
    """Return the value at a dotted path, or None if there is none."""
    for key in path.split("."):
        document = document.get(key) if isinstance(document, Mapping) else None
    return document


def without_blanks(document: Mapping[str, Any]) -> Document:
    """Return a copy without null or empty members, in nested objects too. Zero and false stay."""
    members = {k: without_blanks(v) if isinstance(v, Mapping) else v for k, v in document.items()}
    return {key: value for key, value in members.items() if value not in (None, "", {}, [])}


def merged(under: Mapping[str, Any], over: Mapping[str, Any]) -> Document:
    """Merge two documents. Objects are merged at any depth; for other values, `over` wins."""
    result = dict(under)
    for key, value in over.items():
        both_are_objects = isinstance(value, Mapping) and isinstance(result.get(key), Mapping)
        result[key] = merged(result[key], value) if both_are_objects else value
    return result


def instant(value: object) -> datetime | None:
    """Read a time from ISO 8601 or epoch milliseconds, or return None. No zone means UTC."""
    if isinstance(value, str) and re.fullmatch("[0-9]{12,13}", value):
        value = int(value)
    with suppress(ValueError, OverflowError):
        if isinstance(value, str):
            moment = datetime.fromisoformat(value)
            moment = moment.replace(tzinfo=moment.tzinfo or UTC)
            moment.astimezone(UTC)  # Raises if the year is out of range in UTC.
            return moment
        if isinstance(value, int):
            return _EPOCH + timedelta(milliseconds=value)
    return None


def milliseconds(moment: datetime) -> int:
    return (moment - _EPOCH) // timedelta(milliseconds=1)


def without_keys(document: object, keys: Container[str]) -> object:
    """Return an object without these keys. Any other value is left for its model to refuse."""
    if not isinstance(document, dict):
        return document
    return {key: value for key, value in document.items() if key not in keys}
