"""What the keys of one column look like, and whether a cell belongs with them."""

import re
from collections import Counter
from collections.abc import Iterable
from enum import Enum, auto
from string import ascii_letters, digits

from keyrelay.keyfiles.labels import is_code, is_date, is_heading, is_prose, mentions_keys
from keyrelay.keyfiles.statuses import says_used

_LONG_KEY = 16
_SHORT_WORD = 7
_BASE64 = re.compile(r"[A-Za-z0-9+/]+=*")
_ASCII_TO_X = str.maketrans(dict.fromkeys(ascii_letters + digits, "x"))
_FOOTER = re.compile(r"END|EOF|www\..*|[^@\s]+@[^@\s]+\.[a-z]+")
_REMARK = re.compile(r"[#(].*|[1-9][0-9]{0,2}")
_NAME = re.compile(r"^([A-Z][a-z]{2,}[0-9]*|[A-Z]{2,}(CODE|KEY)S?)$")
_TITLE_WORD = re.compile(r"(?<![a-z])(batch|codes|export|keys|list|serials)(?![a-z])", re.I)


class Verdict(Enum):
    """What a cell at the top of the key column is taken for."""

    KEY = auto()
    WORDS = auto()
    UNCLEAR = auto()


def shape(cell: str) -> str:
    """Replace each letter and digit with x, leaving the length and the punctuation.

    The punctuation of a long Base64 key is random, so that is replaced too.
    """
    is_random = len(cell) >= _LONG_KEY and _BASE64.fullmatch(cell)
    if is_random:
        return "x" * len(cell)
    # Every row of a file comes here, and a table is several times as fast as a pattern.
    return cell.translate(_ASCII_TO_X) if cell.isascii() else re.sub(r"[^\W_]", "x", cell)


class KeyPattern:
    """How the keys look, from a sample that may hold a few cells that are not keys."""

    def __init__(self, sample: Iterable[str]) -> None:
        cells = [cell for cell in sample if not is_heading(cell)]
        plain = [cell for cell in cells if not is_prose(cell)]
        self._keys_are_words = 4 * len(plain) < len(cells) and (len(cells) > 3 or not plain)
        self._keys = cells if self._keys_are_words else plain
        # A word counts once however often it stands there, or "TBD" would pass for a kind of key.
        words = {key for key in self._keys if key.isalpha()}
        codes = [key for key in self._keys if not key.isalpha()]
        self._shapes = Counter(map(shape, [*words, *codes]))
        self._are_long_codes = bool(codes) and all(map(_is_long_code, codes))
        # The usual shape is that of over half of the keys, and of two at least.
        total = self._shapes.total()
        usual = (form for form, count in self._shapes.items() if count > 1 and 2 * count > total)
        self._usual_shape = next(usual, "")
        self._character_kinds = _character_kinds("".join(self._keys))
        self._have_spaces = 2 * sum(" " in key for key in self._keys) > len(self._keys)

    def has_usual_shape(self, cell: str) -> bool:
        """Whether the cell has the shape that most keys have."""
        return (
            bool(cell) and len(cell) == len(self._usual_shape) and shape(cell) == self._usual_shape
        )

    def matches(self, cell: str) -> bool:
        """Whether the cell would pass for one of the keys, by its shape and its characters."""
        has_shape = self.has_usual_shape(cell) if self._usual_shape else is_code(cell)
        return has_shape and _character_kinds(cell) <= self._character_kinds

    def could_be_key(self, cell: str) -> bool:
        """Whether the cell could be a key, if only because the keys have no usual shape."""
        return self.has_usual_shape(cell) or is_code(cell) or not self._usual_shape

    def finds_key_in(self, text: str) -> bool:
        """Whether a key stands somewhere in a title or a note. A bare number does not count."""
        words = re.findall(r"[A-Za-z0-9][A-Za-z0-9-]+", text)
        return any(
            self.has_usual_shape(w) and self.matches(w) and is_code(w) and not w.isdigit()
            for w in words
        )

    def count_with(self, text: str) -> int:
        """Count the sampled keys that hold the text."""
        return sum(text in key for key in self._keys)

    def is_stray(self, cell: str) -> bool:
        """Whether a cell among the keys is a note, a label or a count."""
        is_too_short = self._are_long_codes and len(cell) <= _SHORT_WORD
        if cell.isalpha() and (is_too_short or says_used(cell)):
            return True
        if self.has_usual_shape(cell) or self._keys_are_words or cell.startswith(("=", "+", "@")):
            return False
        if is_prose(cell) or is_date(cell) or _FOOTER.fullmatch(cell):
            return True
        if not self._usual_shape or self._shapes[shape(cell)] > 1:
            return False
        has_new_space = " " in cell and not self._have_spaces
        return has_new_space or cell.isalpha() or _REMARK.fullmatch(cell) is not None

    def judge_leading(self, cell: str) -> Verdict:
        """Judge a cell with no key above it, where a title or a header may stand."""
        if is_heading(cell):
            return Verdict.WORDS
        others = [key for key in self._keys if key != cell]
        is_text = is_prose(cell) or is_date(cell)
        if not others:
            return Verdict.KEY if re.search("[0-9-]", cell) and not is_text else Verdict.UNCLEAR
        is_alike = shape(cell) in map(shape, others)
        if is_text and not is_alike and not self._keys_are_words:
            # A key with a note after it is no title. It is refused later, with its row.
            first = cell.split()[0]
            return Verdict.KEY if len(first) >= 8 and self.has_usual_shape(first) else Verdict.WORDS
        if _stands_out(_NAME, cell, others) or _stands_out(_TITLE_WORD, cell, others):
            is_plain_word = (
                cell.replace(" ", "").isalpha()
                and self._usual_shape
                and _has_new_characters(cell, others)
            )
            return Verdict.WORDS if is_plain_word and not is_alike else Verdict.UNCLEAR
        differs = bool(self._usual_shape) and not is_alike
        if re.search("[0-9]", cell) or ("-" in cell and not mentions_keys(cell)):
            has_word = re.match("[a-z]{4}", cell) and len(cell) < _LONG_KEY
            return Verdict.UNCLEAR if self.is_stray(cell) or (differs and has_word) else Verdict.KEY
        has_new_characters = _has_new_characters(cell, others)
        if differs and has_new_characters and (not cell.isupper() or " " in cell):
            return Verdict.WORDS
        # A random key lacks digits now and then, but it still has the others' shape.
        lacks_digit = all(re.search("[0-9]", key) for key in others)
        is_odd = (
            has_new_characters or differs or (lacks_digit and not (is_alike and len(cell) >= 8))
        )
        return Verdict.UNCLEAR if is_odd else Verdict.KEY


def _is_long_code(cell: str) -> bool:
    return is_code(cell) and ("-" in cell or len(cell) >= _LONG_KEY)


def _stands_out(pattern: re.Pattern[str], cell: str, others: list[str]) -> bool:
    """Whether the pattern is found in the cell, but in fewer than half of the others."""
    matching = [other for other in others if pattern.search(other)]
    return bool(pattern.search(cell)) and 2 * len(matching) < len(others)


def _has_new_characters(cell: str, others: list[str]) -> bool:
    """Whether the cell has punctuation or a letter case that none of the others has."""
    return not _character_kinds(cell) <= _character_kinds("".join(others))


def _character_kinds(cell: str) -> set[str]:
    """Collect the cell's punctuation, with "a" for a small letter and "A" for any other."""
    return {"a" if c.islower() else "A" if c.isalpha() else c for c in set(cell) if not c.isdigit()}
