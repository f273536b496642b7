"""The key of an item in the table. Each concept makes its own keys from these parts."""

from typing import NamedTuple
from urllib.parse import unquote


class Key(NamedTuple):
    """The functions' roles in `template.yaml` are limited by the first part of `pk`."""

    pk: str
    sk: str


def join(*parts: str) -> str:
    return "#".join(part.replace("%", "%25").replace("#", "%23") for part in parts)


def split(text: str) -> list[str]:
    return list(map(unquote, text.split("#")))
