"""Go's `fmt.Sprintf`, down to the `%!d(string=x)` that it writes for a verb that does not fit."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from decimal import Decimal
from typing import Any

from keyrelay.basics import exactjson
from keyrelay.templating.limits import MAX_PRINTF_WIDTH, Fault, check_length
from keyrelay.templating.values import StructValue, go_text

_DIRECTIVE = re.compile(
    r"""%(?P<flags>[-+\#0\ ]*)
        (?P<width>(?:\[[0-9]{1,9}\])?\*|[0-9]+)?
        (?:\.(?P<precision>(?:\[[0-9]{1,9}\])?\*|[0-9]*))?
        (?P<index>\[[0-9]{1,9}\])?
        (?P<verb>.?)""",
    re.VERBOSE | re.DOTALL,
)
_BASES = {"d": "d", "v": "d", "b": "b", "o": "o", "O": "o", "x": "x", "X": "X"}
_PREFIXES = {"b": "0b", "o": "0", "x": "0x", "X": "0X"}
_ESCAPES = dict(zip("\a\b\f\n\r\t\v\\", "abfnrtv\\", strict=True))
_GO_TYPES = {
    str: "string",
    bool: "bool",
    int: "int",
    float: "float64",
    Decimal: "float64",
    list: "[]string",
    dict: "map[string]string",
}


@dataclass(frozen=True)
class _Format:
    verb: str
    flags: str = ""
    width: int = 0
    precision: int | None = None


def sprintf(pattern: str, *arguments: Any) -> str:
    pieces, length = [], 0
    for piece in _Printer(arguments).pieces(pattern):
        length += len(piece)
        check_length(length)
        pieces.append(piece)
    return "".join(pieces)


class _Printer:
    """A walk over the pattern that hands each directive its arguments."""

    def __init__(self, arguments: tuple[Any, ...]) -> None:
        self._arguments = arguments
        self._next = 0
        self._reordered = False
        self._bad_index = False

    def pieces(self, pattern: str) -> Iterator[str]:
        offset = 0
        for directive in _DIRECTIVE.finditer(pattern):
            yield pattern[offset : directive.start()]
            yield from self._directive(directive)
            offset = directive.end()
        yield pattern[offset:]
        if not self._reordered and (extra := self._arguments[self._next :]):
            yield "%!(EXTRA " + ", ".join(f"{_go_type(a)}={go_text(a)}" for a in extra) + ")"

    def _directive(self, directive: re.Match[str]) -> Iterator[str]:
        self._bad_index = False
        flags, verb = directive["flags"], directive["verb"]
        if verb == "v":
            flags = flags.replace("+", "")
        width = self._size(directive["width"] or "")
        if width is None:
            yield "%!(BADWIDTH)"
        elif width < 0:
            flags += "-"
        precision = None
        if directive["precision"] is not None:
            precision = self._size(directive["precision"])
            if precision is None or precision < 0:
                precision = None
                yield "%!(BADPREC)"
        self._seek(directive["index"])
        if verb in ("", "%"):
            yield verb or "%!(NOVERB)"
        elif self._bad_index or self._next >= len(self._arguments):
            yield f"%!{verb}({'BADINDEX' if self._bad_index else 'MISSING'})"
        else:
            self._next += 1
            form = _Format(verb, flags, abs(width or 0), precision)
            yield _value(self._arguments[self._next - 1], form)

    def _size(self, text: str) -> int | None:
        """Return a width or precision. A `*` takes the next argument: None if it is no integer."""
        if text.endswith("*"):
            self._seek(text[:-1])
            taken = self._arguments[self._next : self._next + 1]
            self._next += len(taken)
            if not taken or type(taken[0]) is not int:
                return None
            size = taken[0]
        else:
            size = int(text.lstrip("0")[:9] or 0)
        if abs(size) > MAX_PRINTF_WIDTH:
            raise Fault(f"a printf width or precision is over the limit of {MAX_PRINTF_WIDTH:,}")
        return size

    def _seek(self, index: str | None) -> None:
        """Move to the argument that an index such as `[2]` names."""
        if index:
            self._reordered = True
            if 1 <= int(index[1:-1]) <= len(self._arguments):
                self._next = int(index[1:-1]) - 1
            else:
                self._bad_index = True


def _value(value: Any, form: _Format) -> str:
    if form.verb == "T":
        return _string(_go_type(value), replace(form, verb="s")) or ""
    if value is None:
        return " " * form.width
    if isinstance(value, list | dict):
        return _collection(value, form)
    if isinstance(value, bool):
        text = _pad(go_text(value), form) if form.verb in "tv" else None
    elif isinstance(value, int):
        text = _integer(value, form)
    elif isinstance(value, float | Decimal):
        text = _decimal(value, form)
    else:
        text = _string(go_text(value) if isinstance(value, StructValue) else value, form)
    if text is not None:
        return text
    plain = replace(form, verb="v", flags=form.flags.replace("#", ""))
    return f"%!{form.verb}({_go_type(value)}={_value(value, plain)})"


def _collection(value: list[Any] | dict[str, Any], form: _Format) -> str:
    pieces, length = [], 0
    for item in sorted(value) if isinstance(value, dict) else value:
        piece = _value(item, form)
        pieces.append(f"{piece}:{_value(value[item], form)}" if isinstance(value, dict) else piece)
        length += len(pieces[-1])
        check_length(length)
    if form.verb == "v" and "#" in form.flags:
        return _go_type(value) + "{" + ", ".join(pieces) + "}"
    return ("map[" if isinstance(value, dict) else "[") + " ".join(pieces) + "]"


def _string(value: str, form: _Format) -> str | None:
    if form.verb in "xX":
        prefix = "0x" if "#" in form.flags else ""
        data = value.encode()[: form.precision]
        text = data.hex(" ").replace(" ", " " + prefix) if " " in form.flags else data.hex()
        text = prefix + text if data else ""
        return _pad(text.upper() if form.verb == "X" else text, form)
    value = value[: form.precision]
    if form.verb == "q" and "#" in form.flags and not re.search("[`\0-\b\n-\x1f\x7f\ufeff]", value):
        return _pad(f"`{value}`", form)
    if form.verb == "q" or (form.verb == "v" and "#" in form.flags):
        return _pad(_quote(value, '"', form), form)
    return _pad(value, form) if form.verb in "sv" else None


def _quote(value: str, quote: str, form: _Format) -> str:
    def escaped(character: str) -> str:
        code = ord(character)
        if character == quote or character in _ESCAPES:
            return "\\" + _ESCAPES.get(character, quote)
        if character.isprintable() and (code < 0x80 or "+" not in form.flags):
            return character
        if code < 0x80:
            return f"\\x{code:02x}"
        return f"\\u{code:04x}" if code < 0x10000 else f"\\U{code:08x}"

    return quote + "".join(map(escaped, value)) + quote


def _integer(value: int, form: _Format) -> str | None:
    if form.verb in "cqU":
        return _character(value, form)
    if form.verb not in _BASES:
        return None
    spaces = replace(form, flags=form.flags.replace("0", ""))
    if form.precision == 0 and value == 0:
        return _pad("", spaces)
    sign = _sign(value < 0, form)
    digits = format(abs(value), _BASES[form.verb])
    if form.precision is not None:
        digits = digits.zfill(form.precision)
    elif _pads_with_zeros(form):
        digits = digits.zfill(form.width - len(sign))
    prefix = _PREFIXES.get(_BASES[form.verb], "") if "#" in form.flags else ""
    if prefix == "0" and digits.startswith("0"):
        prefix = ""
    return _pad(sign + ("0o" if form.verb == "O" else "") + prefix + digits, spaces)


def _character(code: int, form: _Format) -> str:
    valid = 0 <= code < 0xD800 or 0xE000 <= code <= 0x10FFFF
    character = chr(code) if valid else "\ufffd"
    if form.verb != "U":
        return _pad(character if form.verb == "c" else _quote(character, "'", form), form)
    shown = f" '{character}'" if "#" in form.flags and valid and character.isprintable() else ""
    digits = max(form.precision or 0, 4)
    unsigned = code % 2**64  # Go reads a negative code as a uint64.
    text = f"U+{unsigned:0{digits}X}{shown}"
    return _pad(text, replace(form, flags=form.flags.replace("0", "")))


def _decimal(value: float | Decimal, form: _Format) -> str | None:
    if form.verb in "bxX" or ("#" in form.flags and form.verb != "v"):
        raise Fault("printf cannot write a decimal with %b, %x or the # flag")
    if form.verb not in "eEfFgGv":
        return None
    # With a precision, a literal rounds as the binary float that it is in Go.
    shortest = form.precision is None and form.verb in "gGv"
    number = exactjson.exact(value) if shortest else Decimal(value)
    size = number.copy_abs()
    places = 6 if form.precision is None else form.precision
    if form.verb in "fF":
        digits = format(size, f".{places}f")
    elif form.verb in "eE":
        digits = _scientific(size, places)
    elif shortest and form.verb == "v" and isinstance(value, Decimal):
        digits = exactjson.number_text(size)
    else:
        digits = _general(size, form.precision)
    sign = _sign(number.is_signed(), form)
    if _pads_with_zeros(form):
        digits = digits.zfill(form.width - len(sign))
    return _pad(sign + (digits.upper() if form.verb in "EG" else digits), form)


def _scientific(size: Decimal, places: int) -> str:
    mantissa, _, exponent = format(size, f".{places}e").partition("e")
    return f"{mantissa}e{int(exponent) if size else 0:+03d}"


def _general(size: Decimal, precision: int | None) -> str:
    """Write a number as `%g` does: with an exponent only if it is very large or very small."""
    if not size:
        return "0"
    if precision is not None:
        size = Decimal(format(size, f".{max(precision, 1) - 1}e"))
    digits = "".join(map(str, size.as_tuple().digits)).rstrip("0")
    exponent_limit = 6 if precision is None else max(precision, 1)
    if -4 <= size.adjusted() < exponent_limit:
        text = format(size, "f")
        return text.rstrip("0").removesuffix(".") if "." in text else text
    return _scientific(size, len(digits) - 1)


def _sign(negative: bool, form: _Format) -> str:
    if negative:
        return "-"
    if "+" in form.flags:
        return "+"
    return " " if " " in form.flags else ""


def _pads_with_zeros(form: _Format) -> bool:
    return "0" in form.flags and "-" not in form.flags


def _pad(text: str, form: _Format) -> str:
    if "-" in form.flags:
        return text.ljust(form.width)
    return text.rjust(form.width, "0" if _pads_with_zeros(form) else " ")


def _go_type(value: Any) -> str:
    return next((name for cls, name in _GO_TYPES.items() if isinstance(value, cls)), "struct")
