"""The values of Go's number, string and character literals."""

import math
import re

from keyrelay.templating.lexer import Token
from keyrelay.templating.limits import Fault
from keyrelay.templating.values import Constant

_ESCAPE = re.compile(
    r"""\\(?:
        (?P<simple>[abfnrtv\\'"]) | x(?P<hex>[0-9a-fA-F]{2}) | (?P<octal>[0-3][0-7]{2})
        | (?P<unicode>u[0-9a-fA-F]{4} | U[0-9a-fA-F]{8}) | .
    )""",
    re.VERBOSE,
)
_SIMPLE = dict(zip("abfnrtv\\'\"", "\a\b\f\n\r\t\v\\'\"", strict=True))
_LEGACY_OCTAL = re.compile(r"[+-]?0[0-9_]+")
# Python's "surrogateescape" encodes the character at this offset plus a byte as that byte.
_SURROGATE_ESCAPE_OFFSET = 0xDC00


def number(token: Token) -> int | float:
    text = token.text.lower()
    is_hex = text.lstrip("+-").startswith("0x")
    try:
        if not text.isascii():
            raise ValueError(text)
        if is_hex and "p" in text:
            value: int | float = float.fromhex(text.replace("_", ""))
        elif not is_hex and ("." in text or "e" in text):
            value = float(text)
        else:
            value = int(text, 8 if _LEGACY_OCTAL.fullmatch(text) else 0)
    except (ValueError, OverflowError):
        raise Fault(f"{token.text} is not a number", token.offset) from None
    is_in_range = -(2**63) <= value < 2**63 if isinstance(value, int) else math.isfinite(value)
    if not is_in_range:
        raise Fault("this number is out of range", token.offset)
    return value


def string(token: Token) -> Constant:
    if token.text.startswith("`"):
        return Constant(token.text[1:-1].replace("\r", ""))
    try:
        # A \x or octal escape is one byte, and several of them can spell a character.
        text = _unescape(token, byte_offset=_SURROGATE_ESCAPE_OFFSET)
        return Constant(text.encode(errors="surrogateescape").decode())
    except UnicodeError:
        raise Fault("this string is not valid UTF-8", token.offset) from None


def character(token: Token) -> int:
    text = _unescape(token, byte_offset=0)
    if len(text) != 1:
        raise Fault("single quotes hold one character; write text in double quotes", token.offset)
    return ord(text)


def _unescape(token: Token, *, byte_offset: int) -> str:
    other_quote = "'" if token.text.startswith('"') else '"'

    def unescaped(match: re.Match[str]) -> str:
        if match["simple"] and match["simple"] != other_quote:
            return _SIMPLE[match["simple"]]
        if match["hex"] or match["octal"]:
            byte = int(match["hex"], 16) if match["hex"] else int(match["octal"], 8)
            return chr(byte if byte < 0x80 else byte + byte_offset)
        if match["unicode"]:
            code = int(match["unicode"][1:], 16)
            if code < 0xD800 or 0xE000 <= code <= 0x10FFFF:  # Unicode, without the surrogates.
                return chr(code)
        raise Fault(f"{match[0]} is not a valid escape", token.offset + 1 + match.start())

    return _ESCAPE.sub(unescaped, token.text[1:-1])
