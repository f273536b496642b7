"""The key of an item in the table. Each concept makes its own keys from these parts."""

from typing import NamedTuple
from urllib.parse import unquote


class Key(NamedTuple):
    """An item's partition key and sort key.

    The functions' roles in `template.yaml` grant access by the first part of `pk`.
    """

    pk: str
    sk: str


def join(*parts: str) -> str:
    """Join the parts of a key with `#`, escaping any `#` or `%` inside a part."""
    return "#".join(part.replace("%", "%25").replace("#", "%23") for part in parts)


def split(text: str) -> list[str]:
    return list(map(unquote, text.split("#")))
