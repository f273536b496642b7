"""Check that a row has its key where the other rows have theirs, and no key anywhere else."""

import re
from collections.abc import Sequence
from statistics import mode

from keyrelay.basics.errors import InvalidInput
from keyrelay.keyfiles.columns import Table, could_be_keys
from keyrelay.keyfiles.labels import is_code, is_date, names_keys, spellings
from keyrelay.keyfiles.pattern import KeyPattern
from keyrelay.keyfiles.rows import Row

_LONGEST_WORD = 20
_CAPITALS = re.compile("[A-Z0-9 -]{6,}")
_IDENTIFIER = re.compile(r"\b(id|uuid|guid|sku|hash|checksum|batch|order|ref|reference|product)\b")


class Layout:
    """What the sampled rows hold in each column, against which every row is checked."""

    def __init__(self, table: Table, body: Sequence[Row], column: int, pattern: KeyPattern) -> None:
        self._table, self._column, self._pattern = table, column, pattern
        widths = [len(row.cells) for row in ([table.header] if table.header else body)]
        self._width = mode(widths or [1])
        others = [c for c in range(table.width) if c != column]
        filled = [row for row in body if row.cell(column)]
        with_keys = (
            [row for row in filled if pattern.has_usual_shape(row.cell(column))]
            or [row for row in filled if _is_key_text(row.cell(column))]
            or filled
        )
        # In these columns a value that resembles a key is usual, and is no sign of a shift.
        self._code_columns = {
            c for c in others if any(self._resembles_key(row.cell(c)) for row in with_keys)
        }
        self._empty_key_columns = {
            c for c in others if names_keys(table.name(c)) and not table.values(c)
        }
        self._keyless_columns = {
            c for c in others if self._holds_no_keys(c)
        } - self._empty_key_columns

    def check_quotes(self, row: Row) -> None:
        """Refuse a row whose unclosed quote has swallowed the keys of later rows."""
        for text in row.cells:
            if "\n" in text and any(map(self._pattern.matches, re.split("[\n,;|\t]", text)[1:])):
                raise InvalidInput(
                    "a quote is opened here and not closed, which hides the next rows"
                )

    def check_place(self, row: Row) -> None:
        """Refuse a row whose key seems to be in another cell, or may have been pushed there."""
        value = row.cell(self._column)
        if row.is_split and value and len(row.cells) != self._width and self._may_be_shifted(row):
            raise InvalidInput(
                f"it has {len(row.cells)} cells where {self._width} are expected, so its key may "
                "be in another column; put quotes around a cell that holds the delimiter, "
                "and give every row and the header the same cells"
            )
        if self._pattern.has_usual_shape(value):
            return
        for column, text in enumerate(row.cells):
            if column not in self._code_columns and self._is_misplaced_key(text, value):
                raise InvalidInput("its key is not in the same column as the others")

    def check_single_key(self, row: Row) -> None:
        """Refuse a row with a second key, which would be dropped."""
        for column, text in enumerate(row.cells):
            if column == self._column or column in self._keyless_columns:
                continue
            if text and text != row.cell(self._column) and self._is_second_key(text, column):
                raise InvalidInput(
                    f"column {column + 1} seems to hold a key too; import one column at a time, "
                    f"with --column {self._column + 1} and then, if it does, --column {column + 1}"
                )

    def _resembles_key(self, text: str) -> bool:
        return self._pattern.has_usual_shape(text) or is_code(text)

    def _is_misplaced_key(self, text: str, value: str) -> bool:
        if not value:
            return self._resembles_key(text)
        is_likelier = self._pattern.has_usual_shape(text) or not _is_key_text(value)
        return is_likelier and self._pattern.matches(text)

    def _holds_no_keys(self, column: int) -> bool:
        values = self._table.values(column)
        is_identifier = any(map(_IDENTIFIER.search, spellings(self._table.name(column))))
        return is_identifier or (len(values) > 1 and not could_be_keys(values))

    def _is_second_key(self, text: str, column: int) -> bool:
        if column in self._empty_key_columns:
            return True
        if not self._pattern.matches(text):
            return False
        if not self._table.name(column):
            return True
        # Under another name, a number or a short word may have the keys' shape by chance.
        return self._pattern.has_usual_shape(text) and is_code(text) and not text.isdigit()

    def _may_be_shifted(self, row: Row) -> bool:
        """Whether a row with too many or too few cells may have its key in another column."""
        if self._table.header and any(row.cells[self._width :]):
            return True
        value = row.cells[self._column]
        if len(row.cells) < self._width:
            beside = row.cells[: self._column]
        elif self._is_whole_key(value):
            return False
        else:
            beside = row.cells[self._column + 1 :]
        if any(self._key_likeness(text) > self._key_likeness(value) for text in beside):
            return True
        return not self._pattern.could_be_key(value)

    def _is_whole_key(self, value: str) -> bool:
        """Whether the cell is a key, and not part of a name in capitals that a comma split."""
        if self._column > 0 and _CAPITALS.fullmatch(value):
            return is_code(value) or self._pattern.has_usual_shape(value)
        return _is_key_text(value)

    def _key_likeness(self, text: str) -> tuple[bool, bool, int]:
        """Rank a cell, higher the more it looks like a key."""
        return _is_key_text(text), self._pattern.has_usual_shape(text), len(text)


def _is_key_text(text: str) -> bool:
    """Whether the cell is a code, a run of capitals and digits, or too long to be a word."""
    is_long = len(text) > _LONGEST_WORD and " " not in text and "@" not in text
    return is_code(text) or (bool(is_long or _CAPITALS.fullmatch(text)) and not is_date(text))
