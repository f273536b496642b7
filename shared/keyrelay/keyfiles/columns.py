"""Find the header of a table, and the column that holds the keys."""

import re
from collections.abc import Sequence
from statistics import median

from keyrelay.basics.errors import InvalidInput
from keyrelay.basics.text import shorten, whole_characters
from keyrelay.keyfiles.labels import (
    is_address_or_price,
    is_code,
    is_date,
    is_prose,
    is_total,
    is_vague,
    mentions_keys,
    names_keys,
)
from keyrelay.keyfiles.pattern import shape
from keyrelay.keyfiles.rows import Row
from keyrelay.keyfiles.statuses import says_free, says_used, tells_of_use
from keyrelay.keyfiles.values import quoted

_LEADING_ROWS = 20
_COLUMNS_SHOWN = 30


class Table:
    """A file's first rows, split into a header and a body. A single column has no header here."""

    def __init__(self, sample: Sequence[Row], wanted: str | None, skip_rows: int | None) -> None:
        self.header = _last_skipped_header(sample, skip_rows) or _find_header(sample, wanted)
        self.width = max(len(row.cells) for row in sample)
        sample = [row for row in sample if not is_total(row.cells, row.cells[-1])]
        if self.header:
            self._body = [row for row in sample if row.number > self.header.number]
        else:
            # A title can stand in a column that is otherwise empty.
            self._body = list(sample[min(len(sample) // 2, _LEADING_ROWS) :])

    def name(self, column: int) -> str:
        return self.header.cell(column) if self.header else ""

    def values(self, column: int) -> list[str]:
        return [text for row in self._body if (text := row.cell(column))]

    def find(self, wanted: str, option: str) -> int:
        """Find the column that the user gave to an option, by its name or its number."""
        numbered = [c for c in range(self.width) if str(c + 1) == wanted.strip()]
        found = _columns_named(self.header, wanted) or numbered
        if len(found) != 1:
            raise InvalidInput(
                f"no one column has that name; choose with {option} from {self._describe_columns()}"
            )
        return found[0]

    def find_keys(self) -> int:
        """Find the one column of keys, and ask if the values and the header disagree."""
        filled = self._filled_columns()
        named = [c for c in range(self.width) if names_keys(self.name(c))]
        if len(filled) == 1 and set(named) <= set(filled):
            return filled[0]
        candidates = [c for c in filled if could_be_keys(self.values(c))]
        found = self._narrow_by_name(candidates) if self.header else candidates
        if len(found) == 1:
            others = [c for c in range(self.width) if c not in candidates]
            found += [c for c in others if self._may_hold_keys_instead(c, found[0])]
        elif not candidates and len(named) == 1 and any(map(is_code, self.values(named[0]))):
            found = named
        if len(found) != 1:
            advice = f"choose with --column from {self._describe_columns()}"
            raise InvalidInput(f"which column holds the keys is unclear; {advice}")
        return found[0]

    def _filled_columns(self) -> list[int]:
        return [c for c in range(self.width) if self.values(c)] or [0]

    def _median_length(self, column: int) -> float:
        return median(map(len, self.values(column)))

    def _narrow_by_name(self, candidates: list[int]) -> list[int]:
        """Narrow the candidates by their headers.

        A vague name such as "Code" does not win against a column of longer values.
        """
        exact = [c for c in candidates if names_keys(self.name(c))]
        mentioned = [c for c in candidates if mentions_keys(self.name(c))]
        found = exact or mentioned
        if len(found) != 1:
            return found
        is_vague_name = not _is_clear_key_name(self.name(found[0]))
        others = candidates if is_vague_name else mentioned
        rivals = [c for c in others if self._median_length(c) > self._median_length(found[0])]
        by_name = mentioned if is_vague_name else found
        return sorted({*by_name, *rivals})

    def _may_hold_keys_instead(self, column: int, chosen: int) -> bool:
        """Whether a column whose values do not look like keys may hold them all the same."""
        name, values = self.name(column), self.values(column)
        chosen_is_clear = _is_clear_key_name(self.name(chosen))
        if _is_clear_key_name(name):
            return not (chosen_is_clear and _are_descriptions(values))
        if names_keys(name):
            return not (chosen_is_clear or _are_descriptions(values))
        # A list of installations has each key on several rows.
        may_repeat_keys = mentions_keys(name) if name else len(set(values)) > 1
        if not (may_repeat_keys and values and all(map(is_code, values))):
            return False
        return not chosen_is_clear and self._median_length(column) >= self._median_length(chosen)

    def _describe_columns(self) -> str:
        named = [c for c in range(self.width) if names_keys(self.name(c))]
        shown = {*self._filled_columns()[:_COLUMNS_SHOWN], *named[:_COLUMNS_SHOWN]}
        return ", ".join(map(self._describe_column, sorted(shown)))

    def _describe_column(self, column: int) -> str:
        if name := self.name(column):
            return f"{column + 1} {quoted(name)}"
        example = next(reversed(self.values(column)), "")
        return f'{column + 1} (such as "{shorten(whole_characters(example), 6)}")'


def could_be_keys(values: Sequence[str]) -> bool:
    """Whether the values are anything but constants, dates, counts, prices, statuses or words."""
    is_row_number = all(re.fullmatch("[1-9][0-9]{0,2}", text) for text in values)
    is_other = all(is_date(text) or is_prose(text) or is_address_or_price(text) for text in values)
    is_status = all(map(_is_status, values))
    return not (_mostly_repeat(values) or is_row_number or is_other or is_status)


def _is_status(text: str) -> bool:
    is_tick_box = len(text) == 1 or text.casefold() in ("true", "false")
    return is_tick_box or says_used(text) or says_free(text)


def _mostly_repeat(values: Sequence[str]) -> bool:
    """Whether at least half of the values are repeats."""
    return len(values) > 1 and 2 * len(set(values)) <= len(values)


def _are_descriptions(values: Sequence[str]) -> bool:
    """Whether the values are row numbers, small counts or a few words such as editions."""
    are_row_numbers = all(text == str(number) for number, text in enumerate(values, 1))
    are_counts = all(re.fullmatch("[0-9]{1,2}", text) for text in values)
    are_words = _mostly_repeat(values) and not any(map(is_code, values))
    return are_row_numbers or are_counts or (are_words and not any(map(str.isdigit, values)))


def _is_clear_key_name(name: str) -> bool:
    """Whether the header names keys and nothing else, as "Product key" does."""
    return names_keys(name) and not is_vague(name)


def _columns_named(row: Row | None, name: str) -> list[int]:
    cells = row.cells if row else []
    return [c for c, text in enumerate(cells) if text.casefold() == name.strip().casefold()]


def _last_skipped_header(sample: Sequence[Row], skip_rows: int | None) -> Row | None:
    """Return the last row that --skip-rows leaves out, if that row is a header."""
    above = [row for row in sample if row.number <= (skip_rows or 0)]
    if above and len(above[-1].cells) > 1 and any(map(names_keys, above[-1].cells)):
        return None if any(map(is_code, above[-1].cells)) else above[-1]
    return None


def _find_header(sample: Sequence[Row], wanted: str | None) -> Row | None:
    """Find the row above the data that names keys or the user's column.

    If there is none, the first row of words above rows with digits is the header.
    """
    first_of_words = None
    for index, row in enumerate(sample[:_LEADING_ROWS]):
        if wanted and not wanted.strip().isdigit() and _columns_named(row, wanted):
            return row
        cells, rest = list(filter(None, row.cells)), sample[index + 1 :]
        if len(cells) < 2:
            continue
        if _is_data(row, rest) or (first_of_words and any(map(is_code, cells))):
            return _header_below_preamble(sample) or first_of_words
        below = list(filter(None, rest[0].cells)) if rest else []
        if len(below) > 1 and any(map(names_keys, below)) and not _is_data(rest[0], rest[1:]):
            continue  # This is a title, and the header follows.
        if any(map(names_keys, cells)):
            return row
        digits_follow = any(re.search("[0-9]", text) for later in rest for text in later.cells)
        if digits_follow and _are_column_names(cells):
            first_of_words = first_of_words or row
    return first_of_words


def _header_below_preamble(sample: Sequence[Row]) -> Row | None:
    """Find a header below rows such as "Order ID, MX12345678", which look like data."""
    for index, row in enumerate(sample[:_LEADING_ROWS]):
        above = sample[:index]
        # One code may be an order's number, but more are a table of keys.
        if sum(is_code(text) for earlier in above for text in earlier.cells) > 1:
            break
        for column in _key_headings(row, sample[index + 1 :]):
            labels = filter(None, (earlier.cell(column) for earlier in above))
            if above and names_keys(row.cells[column]) and all(map(_is_words, labels)):
                return row
    return None


def _is_words(text: str) -> bool:
    return is_prose(text) or (text.istitle() and text.rstrip(":").isalpha())


def _is_name_for_keys(text: str) -> bool:
    """Whether the text is a name such as "Windows 11 Key", and not a key such as "KEY-1"."""
    could_be_key = " " not in text and (text.isupper() or "-" in text or is_code(text))
    return names_keys(text) or (mentions_keys(text) and not could_be_key)


def _are_column_names(cells: Sequence[str]) -> bool:
    """Whether the cells are words. Digits may stand in them if one cell is a known header."""
    with_digits = [text for text in cells if re.search("[0-9]", text)]
    is_known = any(_is_name_for_keys(text) or tells_of_use(text) for text in cells)
    are_names = all(is_prose(text) or _is_name_for_keys(text) for text in with_digits)
    return not with_digits or (is_known and are_names)


def _key_headings(row: Row, rest: Sequence[Row]) -> list[int]:
    """Find the columns in which the row has a name for keys, above values that could be keys."""
    if any(map(is_code, row.cells)):
        return []
    return [
        column
        for column, text in enumerate(row.cells)
        if _is_name_for_keys(text)
        and could_be_keys([value for later in rest if (value := later.cell(column))])
    ]


def _is_data(row: Row, rest: Sequence[Row]) -> bool:
    """Whether the row repeats what most rows below say, or has a value shaped like theirs."""
    # A header may repeat its cells too, as "Key,Sold" does above rows that say "Sold".
    heads_keys = bool(_key_headings(row, rest))
    for column, text in enumerate(row.cells):
        below = [later.cell(column) for later in rest]
        is_token = re.search("[0-9-]", text) or (len(text) >= 8 and text.isupper())
        repeats = text and not heads_keys and 2 * below.count(text) > len(below)
        if repeats or (is_token and not names_keys(text) and shape(text) in map(shape, below)):
            return True
    return False
