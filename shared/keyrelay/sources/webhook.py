"""A webhook as it arrived, and what a sender's rules make of it."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime
from decimal import Decimal
from functools import cached_property
from typing import Any, Generic, NamedTuple, Protocol, TypeVar

from keyrelay.basics import exactjson
from keyrelay.basics.documents import Document, dig
from keyrelay.basics.errors import InvalidInput, Problem, TooLarge
from keyrelay.basics.model import Stored
from keyrelay.basics.text import decode
from keyrelay.integrations.calls.request import Operation
from keyrelay.sources.source import Source

M = TypeVar("M", bound=Stored)

_MAX_ID_LENGTH = 200


@dataclass(frozen=True, kw_only=True)
class Webhook:
    body: bytes
    headers: Mapping[str, str]
    """By names in lower case."""
    address: str
    received_at: datetime

    def header(self, name: str) -> str:
        return self.headers.get(name.lower(), "").strip()

    @cached_property
    def document(self) -> Document:
        if not isinstance(document := exactjson.loads(decode(self.body)), dict):
            raise InvalidInput("the webhook must be a JSON object")
        return document


@dataclass(frozen=True, slots=True)
class Ignored:
    reason: str
    is_suspect: bool = False
    """It may be a purchase all the same, so a person should see it."""


class Step(NamedTuple):
    """An earlier fulfillment of the same licence and line."""

    order_id: str
    operation: Operation


@dataclass(frozen=True, kw_only=True)
class Instruction:
    request: Document
    """An `operationRequest`, less whatever the sender does not say."""
    product_names: tuple[str, ...]
    line_item_count: int = 1
    follows: tuple[Step, ...] = ()
    """The licence's create and upgrades. It goes where the last of them that took effect went."""


@dataclass(frozen=True, kw_only=True)
class Event(Generic[M]):
    """News of a purchase, which means something only beside what is remembered of it."""

    purchase_id: str
    memory: type[M]
    apply: Callable[[M, Callable[[str], bool]], tuple[M, Instruction | Ignored]]
    """Pure, but for its second argument, which tells whether keyrelay has canceled an order."""


class Shop(Protocol):
    def authenticate(self, webhook: Webhook, source: Source, secret: str) -> None:
        """Raises `Unauthentic`."""

    def read(self, webhook: Webhook, source: Source) -> Event[Any] | Ignored: ...


def text_at(document: Document, path: str) -> str | None:
    """A number stands for its digits. Anything else is absent, as no detail may cost a licence."""
    value = dig(document, path)
    return exactjson.as_text(value).strip() or None if type(value) in (str, int, Decimal) else None


def id_at(document: Document, *paths: str) -> str:
    """The first of these that is given."""
    found = next(filter(None, (text_at(document, path) for path in paths)), None)
    if not found:
        others = "".join(f", or {path}" for path in paths[1:])
        raise InvalidInput(Problem(f"is required{others}", paths[0]))
    if len(found) > _MAX_ID_LENGTH:
        raise InvalidInput(Problem(f"must be at most {_MAX_ID_LENGTH} characters", paths[0]))
    return found


def amount_at(document: Document, path: str) -> int | Decimal | None:
    text = text_at(document, path) or ""
    with suppress(TooLarge):
        return exactjson.number(text) if exactjson.NUMBER.fullmatch(text) else None
    return None


def names_at(document: Document, *paths: str) -> tuple[str, ...]:
    names = (text_at(document, path) for path in paths)
    return tuple(dict.fromkeys(name[:_MAX_ID_LENGTH] for name in names if name))
