"""JSON whose numbers never pass through a float, read within limits."""

import json
import math
import re
from collections.abc import Callable, Mapping
from decimal import Decimal, InvalidOperation
from json.encoder import encode_basestring
from typing import Any

from keyrelay.basics.errors import InvalidInput, Problem, TooLarge, Unreadable
from keyrelay.basics.text import shorten, whole_characters

MAX_DEPTH = 64
MAX_VALUES = 100_000
MAX_DIGITS = 400
"""The most digits on either side of the decimal point, once the exponent is written out."""

NUMBER = re.compile(r"-?(?:0|[1-9][0-9]*)(?:\.[0-9]+)?(?:[eE][+-]?[0-9]+)?")

_STRUCTURE = re.compile(r'"(?:[^"\\]++|\\.)*+"?|[\[\]{},]', re.DOTALL)
_COLON = re.compile(r"\s*:")
_SURROGATE_ESCAPE = re.compile(r"\\u[dD][89a-fA-F]")


def loads(text: str, *, forgiving: bool = False) -> Any:
    """Parse JSON, with `int` and `Decimal` for numbers.

    `forgiving` is for a partner's reply, where a blemish must not cost a licence: a repeated
    key, a raw line break in a string and `NaN` pass, and an oversized number stays as text.
    """
    if forgiving:
        document = _parse(text, _number_or_text, parse_constant=str, strict=False)
    else:
        try:
            document = _parse(
                text,
                number,
                parse_constant=_refuse_constant,
                object_pairs_hook=_object_without_repeats,
            )
        except _RepeatedKey:
            raise Unreadable(_first_repeat(text)) from None
    return _with_whole_characters(document) if _SURROGATE_ESCAPE.search(text) else document


def check_syntax(text: str) -> None:
    _parse(text, str, parse_constant=_refuse_constant)


def dumps(value: object, *, sort_keys: bool = False) -> str:
    """Write compact JSON. Only quotes, backslashes and control characters are escaped."""
    if isinstance(value, str):
        return encode_basestring(value)
    if isinstance(value, (dict, Mapping)):
        keys = sorted(value) if sort_keys else value
        members = [f"{dumps(key)}:{dumps(value[key], sort_keys=sort_keys)}" for key in keys]
        return "{" + ",".join(members) + "}"
    if isinstance(value, (list, tuple)):
        return "[" + ",".join([dumps(item, sort_keys=sort_keys) for item in value]) + "]"
    if value is None:
        return "null"
    if isinstance(value, bool):
        return "true" if value else "false"
    if isinstance(value, int | float | Decimal):
        return number_text(value)
    raise InvalidInput(f"a {type(value).__name__} is not a JSON value")


def as_text(value: object) -> str:
    """Return a value as it is signed and stored: text unchanged, null as "", the rest as JSON."""
    if value is None:
        return ""
    return value if isinstance(value, str) else dumps(value)


def number(literal: str) -> int | Decimal:
    """Return the exact value of a number written in JSON."""
    try:
        value = exact(Decimal(literal))
    except InvalidOperation:
        raise _too_many_digits() from None
    return int(value) if literal.lstrip("-").isdigit() else value


def exact(value: int | float | Decimal) -> Decimal:
    """Return the decimal that a number stands for. A float is read as the digits it prints."""
    if isinstance(value, float) and math.isfinite(value):
        return Decimal(repr(value))  # No float has too many digits.
    result = Decimal(value)
    exponent = result.as_tuple().exponent
    if not isinstance(exponent, int):
        raise InvalidInput("a number must be finite")
    if result.adjusted() >= MAX_DIGITS or exponent < -MAX_DIGITS:
        raise _too_many_digits()
    return result


def number_text(value: int | float | Decimal) -> str:
    """Write a number in its shortest exact form, with no exponent and no negative zero."""
    if isinstance(value, int):
        return str(value)
    text = str(value)
    is_plain = len(text) < MAX_DIGITS and text.lstrip("-").replace(".", "", 1).isdigit()
    if not is_plain:
        text = format(exact(value), "f")
    if "." in text:
        text = text.rstrip("0").removesuffix(".")
    return "0" if text == "-0" else text


def _parse(text: str, read_number: Callable[[str], object], **options: Any) -> Any:
    _check_limits(text)
    try:
        return json.loads(text, parse_int=read_number, parse_float=read_number, **options)
    except json.JSONDecodeError as error:
        reason = error.msg.removesuffix(" at")
        # Python points at the bracket up to 3.12, and at the comma after that.
        at_bracket = text.startswith(("}", "]"), error.pos)
        follows_comma = text[: error.pos].rstrip().endswith(",")
        if (at_bracket and follows_comma) or "trailing comma" in reason:
            reason = "a comma dangles before the closing bracket"
        message = f"not valid JSON: {reason[0].lower()}{reason[1:]}"
        raise Unreadable(Problem.in_text(text, error.pos, message)) from None


def _too_many_digits() -> TooLarge:
    return TooLarge(f"a number has more than {MAX_DIGITS} digits before or after its point")


def _check_limits(text: str) -> None:
    """Refuse a document so deep or large that parsing it could exhaust the stack or the memory."""
    if len(text) < MAX_VALUES and text.count("[") + text.count("{") <= MAX_DEPTH:
        return
    depth = values = 0
    for token in _STRUCTURE.finditer(text):
        mark = text[token.start()]
        if mark in "[{":
            depth += 1
            values += 1
        elif mark in "]}":
            depth -= 1
        elif mark == ",":
            values += 1
        if depth > MAX_DEPTH:
            raise TooLarge(f"the JSON nests deeper than {MAX_DEPTH} levels")
        if values > MAX_VALUES:
            raise TooLarge(f"the JSON holds more than {MAX_VALUES:,} values")


def _number_or_text(literal: str) -> int | Decimal | str:
    try:
        return number(literal)
    except TooLarge:
        return literal


def _refuse_constant(name: str) -> None:
    raise Unreadable(f"not valid JSON: {name} is not a number")


class _RepeatedKey(Exception):
    pass


def _object_without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    members = dict(pairs)
    if len(members) < len(pairs):
        raise _RepeatedKey
    return members


def _first_repeat(text: str) -> Problem:
    """Find the first repeated key by walking the text, as the parser does not say where it was."""
    open_objects: list[set[str]] = []
    for token in _STRUCTURE.finditer(text):
        if token[0] == "{":
            open_objects.append(set())
        elif token[0] == "}":
            open_objects.pop()
        elif token[0].startswith('"') and _COLON.match(text, token.end()):
            if (key := json.loads(token[0])) in open_objects[-1]:
                message = f"duplicate key {shorten(token[0], 100)}; keep one of them"
                return Problem.in_text(text, token.start(), message)
            open_objects[-1].add(key)
    raise AssertionError("the parser saw a repeated key")


def _with_whole_characters(value: Any) -> Any:
    if isinstance(value, dict):
        return {
            whole_characters(key): _with_whole_characters(member) for key, member in value.items()
        }
    if isinstance(value, list):
        return [_with_whole_characters(item) for item in value]
    return whole_characters(value) if isinstance(value, str) else value
