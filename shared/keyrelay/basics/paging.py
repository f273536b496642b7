"""Lists, a page at a time."""

import base64
import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice
from typing import Generic, TypeVar

from keyrelay.basics.errors import InvalidInput, Problem

T = TypeVar("T")

MAX_LIMIT = 100


@dataclass(frozen=True)
class PageRequest:
    limit: int = MAX_LIMIT
    after: str | None = None


@dataclass(frozen=True)
class Page(Generic[T]):
    items: list[T]
    after: str | None
    """Where the next page starts, if there is one."""

    def only(self, keep: Callable[[T], bool]) -> "Page[T]":
        """Return the page with only the items that `keep` accepts."""
        return Page(list(filter(keep, self.items)), self.after)


def page_of(items: Iterable[T], request: PageRequest, position: Callable[[T], str]) -> Page[T]:
    """Return the first page of `items`, which must already start where the request asked."""
    found = list(islice(items, request.limit + 1))
    shown = found[: request.limit]
    has_more = len(found) > request.limit
    return Page(shown, position(shown[-1]) if has_more else None)


def in_groups(items: Iterable[T], size: int = MAX_LIMIT) -> Iterator[list[T]]:
    """Yield lists of at most `size` items, like `itertools.batched`, which Python 3.11 lacks."""
    remaining = iter(items)
    while group := list(islice(remaining, size)):
        yield group


def write_cursor(after: str | None) -> str | None:
    if not after:
        return after
    return base64.urlsafe_b64encode(after.encode()).decode().rstrip("=")


def read_cursor(cursor: str | None) -> str | None:
    if not cursor:
        return None
    with suppress(ValueError):
        data = base64.b64decode(cursor + "=" * (-len(cursor) % 4), b"-_", validate=True)
        if re.fullmatch(rb"[!-~]{1,200}", data):
            return data.decode()
    raise InvalidInput(Problem("must be the nextCursor of a page", "cursor"))


def every_item(read: Callable[[PageRequest], Page[T]]) -> Iterator[T]:
    page = read(PageRequest())
    yield from page.items
    while page.after:
        page = read(PageRequest(after=page.after))
        yield from page.items
