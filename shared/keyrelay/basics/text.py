"""Bytes to text, the same way for files, request bodies and replies."""

import codecs
import re
from contextlib import suppress

from keyrelay.basics.errors import Unreadable

# UTF-32's little-endian mark starts with UTF-16's, so it comes first.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
DAMAGE = "\ufdd0"
"""The mark for bytes that could not be decoded. Unicode reserves it for such internal use."""
codecs.register_error("mark-damage", lambda error: (DAMAGE, getattr(error, "end", 0)))

_CHARSET = re.compile(r"""charset\s*=\s*["']?([\w.:-]+)""", re.IGNORECASE)
_SURROGATE = re.compile("[\ud800-\udfff]")


def decode(data: bytes, *, content_type: str = "") -> str:
    """Decode bytes in the encoding that `encoding_of` finds. The error names the first bad line."""
    encoding = encoding_of(data, content_type)
    try:
        return whole_characters(data.decode(encoding).lstrip("\ufeff"))
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise Unreadable(
            f"not valid {encoding.upper()} text at line {line}; save it as UTF-8"
        ) from None


def decode_damaged(data: bytes, *, content_type: str = "") -> str:
    """Decode like `decode`, but put `DAMAGE` in place of bad bytes and read on."""
    text = data.decode(encoding_of(data, content_type), "mark-damage")
    return whole_characters(text.lstrip("\ufeff"))


def encoding_of(data: bytes, content_type: str) -> str:
    """Choose the encoding: by a byte-order mark, else UTF-8 if valid, else the declared charset.

    Servers often declare a default that they do not use, and other text is seldom UTF-8 by chance.
    """
    if marked := marked_encoding(data):
        return marked
    declared = _declared_encoding(content_type)
    if declared and not _is_utf_8(data, declared):
        with suppress(RuntimeError):  # One of Python's ISO-2022 codecs raises this for bad bytes.
            data.decode(declared, "replace")
            return declared
    return "utf-8"


def _is_utf_8(data: bytes, declared: str) -> bool:
    # Zero bytes suggest UTF-16 and escapes ISO-2022, though both would decode as UTF-8.
    if b"\0" in data.rstrip(b"\0") or b"\x1b" in data:
        return False
    text = data.decode("utf-8", "mark-damage")
    damaged = text.count(DAMAGE)
    valid_non_ascii = len(text) - len(text.encode("ascii", "ignore")) - damaged
    # Latin-1 can read any bytes, so one stray byte must not garble all that is UTF-8.
    return not damaged or (declared == "cp1252" and valid_non_ascii >= damaged)


def whole_characters(text: str) -> str:
    """Replace half a surrogate pair, which a cut emoji leaves and UTF-8 cannot hold."""
    return text if text.isascii() else _SURROGATE.sub("\ufffd", text)


def shorten(text: str, length: int) -> str:
    return text if len(text) <= length else text[: length - 1] + "…"


def marked_encoding(data: bytes) -> str | None:
    """Return the encoding that the first bytes reveal, or None if they reveal none."""
    for mark, encoding in _BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return encoding
    # In UTF-16 without a mark, an ASCII first character has one zero byte.
    if len(data) >= 2 and (data[0] == 0) != (data[1] == 0):
        return "utf-16-be" if data[0] == 0 else "utf-16-le"
    return None


def _declared_encoding(content_type: str) -> str | None:
    if not (match := _CHARSET.search(content_type)):
        return None
    try:
        b"test\xff".decode(match[1], "mark-damage")
    except (LookupError, UnicodeError):
        return None
    # Servers that say Latin-1 send its Windows superset, which is how browsers read it too.
    return "cp1252" if codecs.lookup(match[1]).name in ("iso8859-1", "cp1252") else match[1]
