"""Notice what a web page, a program or a typist has left around a key.

Such a key is refused and not trimmed, because a few keys really hold these characters.
"""

import re

from keyrelay.basics.errors import InvalidInput
from keyrelay.keyfiles.pattern import KeyPattern
from keyrelay.keyfiles.statuses import attached_remark, says_used
from keyrelay.keyfiles.values import quoted

_QUOTES = "'`\u00b4\u2018-\u201f\u00ab\u00bb\u2039\u203a\u300c-\u300f"
_KEY = r"([a-z0-9]+(-[a-z0-9]+)+|(?-i:[A-Z0-9]{8,}))"
_WRAPPERS = {
    "markup": (
        r"</?[a-z][\w:]*(\s[^<>]*)?/?>|<!|\]\]>|^<.*>$"
        r"|&#?\w+;|&(nbsp|amp|quot|lt|gt|#\w+)$"
        r"|\*\*|~~|^\*.+\*$|^__.+__$|^\[.+\]\(.+\)$"
    ),
    "an escape": (
        r"_x[0-9a-f]{4}_|\\([rnt]|x[0-9a-f]{2}|u[0-9a-f]{4})|=0D=0A|\^M$"
        r"|%0[09AD]|^%2[02]|(%2[02]|%A0)$"
    ),
    "quotes": rf'^[bu]?["{_QUOTES}]|[{_QUOTES}]$|^[^"]*"$',
    "brackets": r"^\[.*\]$|^\(.*\)$",
    "a label": r"^(key|code|serial|licen[cs]e)=",
    "a formula": r"^=[a-z]+\(",
    "characters from a wrong encoding": "^\u00ef\u00bb\u00bf|\u00c2$",
    "a mark beside it": rf"^([#*!]+|\S\ufe0f? ){_KEY}$|^{_KEY}([#*!?]+| \S\ufe0f?)$",
    "punctuation at one end": r"^[,;:|]|[,;:|.\\]$",
}
_PATTERNS = {name: re.compile(pattern, re.IGNORECASE) for name, pattern in _WRAPPERS.items()}
_PLAIN = re.compile("[A-Za-z0-9][A-Za-z0-9-]*[A-Za-z0-9]")
_PUNCTUATION = "!\"#$%&'()*+,-./:;<>?@[\\]^_`{|}~"


def check_unwrapped(value: str, pattern: KeyPattern) -> None:
    """Refuse a value that holds more than its key."""
    if wrapper := _name_wrapper(value, pattern):
        raise InvalidInput(
            f"{quoted(value)} does not look like a key: it has {wrapper}. "
            "Leave only the key in the cell, or use --verbatim if all of it is the key"
        )


def _name_wrapper(value: str, pattern: KeyPattern) -> str | None:
    """Name what stands around the key, if anything does."""
    if word := attached_remark(value):
        # Among a million random keys, a few end in a group such as SOLD.
        is_chance = pattern.has_usual_shape(value) and pattern.count_with(word) <= 1
        if not is_chance:
            return "a remark that it is used"
    if _PLAIN.fullmatch(value):
        return None
    for name, wrapper in _PATTERNS.items():
        if wrapper.search(value):
            return name
    holds_key = pattern.has_usual_shape(value.strip(_PUNCTUATION)) or pattern.finds_key_in(value)
    if holds_key and not pattern.has_usual_shape(value):
        return "more around it than the other keys have"
    if (remark := re.search(r"[\s(\[,;|].+", value)) and says_used(remark[0]):
        return "a remark that it is used"
    return None
