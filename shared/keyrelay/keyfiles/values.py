"""Trim one cell, and refuse a value that cannot be a key."""

import re

from keyrelay.basics.errors import InvalidInput
from keyrelay.basics.text import shorten, whole_characters

MAX_KEY_BYTES = 8 * 1024

# White space of every kind, invisible marks, and what fixed-width and DOS exports leave behind.
_MARGIN = (
    " \t\n\v\f\r\u00a0\u202f\u3000"
    "\u2000\u2001\u2002\u2003\u2004\u2005\u2006\u2007\u2008\u2009\u200a"
    "\u200b\u200c\u200d\u200e\u200f\u2060\ufeff"
    "\x00\x1a\udca0"
)
_FORCED_TEXT = re.compile(r'="([^"]*)"')
_ALTERED = re.compile(
    r"-?[0-9]([.,][0-9]+E[+-][0-9]+|E\+[0-9]{2,3})|[0-9]{6,}\.0"
    r"|[0-9]{1,2}-(?-i:Jan|Feb|Mar|Apr|May|Jun|Jul|Aug|Sep|Oct|Nov|Dec)",
    re.IGNORECASE,
)
_NO_VALUE = re.compile(r"#(N/A|[A-Z/0]+[!?]|#+)|N/A|NULL|NONE|NAN|[-=_*]+", re.IGNORECASE)
_UNDECODED = re.compile("[\udc80-\udcff\ufffd]")


class Altered(str):
    """A cell that a spreadsheet holds as a date, a fraction or a rounded number."""


class Uncalculated(str):
    """A formula whose result the workbook does not hold."""


class Struck(str):
    """A cell whose text is struck through."""


def quoted(text: str) -> str:
    """Shorten and quote a cell for a message."""
    return f'"{shorten(whole_characters(text), 60)}"'


def clean(cell: str) -> str:
    """Trim a cell, and unwrap the ="00123" that makes a spreadsheet keep it as text."""
    cell = cell.strip(_MARGIN)
    return match[1] if cell.startswith("=") and (match := _FORCED_TEXT.fullmatch(cell)) else cell


def check_key(value: str) -> str:
    """Return the value, or refuse it if no file could hold it as a key."""
    if isinstance(value, Uncalculated):
        raise InvalidInput(
            "this cell is a formula with no stored result; "
            "recalculate and save the workbook in a spreadsheet, or paste the keys as values"
        )
    if isinstance(value, Altered) or _ALTERED.fullmatch(value):
        raise InvalidInput(
            f"a spreadsheet has turned this key into {value}; "
            "format the column as text, and paste the original keys again"
        )
    if _NO_VALUE.fullmatch(value):
        raise InvalidInput(f"{value[:20]} is not a key; remove the row")
    if not value.isascii() and _UNDECODED.search(value):
        raise InvalidInput(
            "this key is not UTF-8; name the file's code page, as in --encoding cp1252"
        )
    if not value or not value.isprintable() or value != value.strip():
        raise InvalidInput("a key must be one line of visible text")
    if len(value.encode()) > MAX_KEY_BYTES:
        raise InvalidInput(f"a key is over the limit of {MAX_KEY_BYTES:,} bytes")
    return value
