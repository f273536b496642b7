"""Learn from a file's first rows where its keys are, and take the key from each row."""

import re
from collections.abc import Mapping, Sequence

from keyrelay.basics.errors import InvalidInput, Problem
from keyrelay.keyfiles.columns import Table
from keyrelay.keyfiles.labels import is_heading, is_total, names_keys
from keyrelay.keyfiles.layout import Layout
from keyrelay.keyfiles.options import Options
from keyrelay.keyfiles.pattern import KeyPattern, Verdict
from keyrelay.keyfiles.rows import Row
from keyrelay.keyfiles.usage import Usage
from keyrelay.keyfiles.values import Uncalculated, check_key, quoted
from keyrelay.keyfiles.wrappers import check_bare

# A list's bullet or number, a label, an aligned column, or two keys in a row.
_DECORATED = re.compile(r"([-*•]|[0-9]+[.)]|[A-Za-z]+:) |\S+  |\S{12,} \S{12,}( |$)")


class KeyColumn:
    def __init__(self, sample: Sequence[Row], options: Options) -> None:
        self._options = options
        self._table = table = Table(sample, options.column, options.skip_rows)
        if options.column is None:
            self.index = table.find_keys()
        else:
            self.index = table.find(options.column, "--column")
        self._name = table.name(self.index)
        self._rows_above = table.header.number if table.header else 0
        if options.skip_rows is not None:
            self._rows_above = options.skip_rows
        # If the whole sample is skipped, its rows still show how the later ones look.
        body = [row for row in sample if row.number > self._rows_above] or sample
        cells = {row.number: text for row in body if (text := row.cell(self.index))}
        self._pattern = KeyPattern(cells.values())
        if options.skip_rows is None and not table.header:
            self._rows_above = _rows_above(cells, self._pattern)
        self._layout = Layout(table, body, self.index, self._pattern)
        heading = self._name or cells.get(self._rows_above, "")
        self.usage = Usage(table, self.index, heading, options)

    def key_of(self, row: Row) -> str | None:
        """The row's key, or None if it has none. A row that leaves doubt is refused."""
        value, options = row.cell(self.index), self._options
        if options.skip_rows is not None:
            if row.number <= options.skip_rows:
                return None
        elif row.number <= self._rows_above or self._is_label(row, value):
            self._check_label(row, value)
            return None
        if value:
            self._check_value(value)
        self._layout.check_quotes(row)
        self._layout.check_place(row)
        if value and not options.verbatim:
            check_bare(value, self._pattern)
        if options.column is None:
            self._layout.check_single_key(row)
        return value or None

    def is_header(self, row: Row) -> bool:
        return row == self._table.header or is_heading(row.cell(self.index))

    def _is_label(self, row: Row, value: str) -> bool:
        """Joined files repeat their header, and reports end in a total."""
        if value and (value == self._name or (names_keys(value) and not self._pattern.fits(value))):
            return True
        return is_total(row.cells, value)

    def _check_label(self, row: Row, value: str) -> None:
        """Refuse to leave out a title or a total that holds a key, or another table's header."""
        if names_keys(value) and not self.usage.knows_columns_of(row):
            raise InvalidInput(
                "this header has a column that may mark used keys; "
                "save the table that starts here as a file of its own"
            )
        is_total_or_key = is_total(row.cells, value) and self._pattern.matches(value)
        if is_total_or_key or any(map(self._pattern.is_within, row.cells)):
            raise InvalidInput(
                "this looks like a title or a total, but seems to hold a key; correct or remove "
                "it, or say with --skip-rows how many rows stand above the keys"
            )

    def _check_value(self, value: str) -> None:
        is_whole_line = self._options.delimiter == "none"
        if not is_whole_line and (mark := _tail(value, self._pattern)):
            raise InvalidInput(f"more follows the key; use --delimiter with {mark!r}, or with none")
        check_key(value)
        if is_whole_line or self._options.skip_rows is not None:
            return
        if self._pattern.is_stray(value) or _DECORATED.match(value):
            raise InvalidInput(
                f"{quoted(value)} does not look like a key; correct or remove it. "
                "If it is one, --skip-rows takes every row below the heading as it is"
            )


def _rows_above(cells: Mapping[int, str], pattern: KeyPattern) -> int:
    """The last row of a title or a header, in a column whose cells are given by their rows."""
    header = last = unclear = 0
    for number, value in cells.items():
        if isinstance(value, Uncalculated) or _tail(value, pattern):
            break
        if (verdict := pattern.judge_leading(value)) is Verdict.KEY:
            break
        last = number
        if names_keys(value):
            header = number
        elif verdict is Verdict.UNCLEAR:
            unclear = unclear or number
    if unclear and not header:
        choices = f"--skip-rows {unclear} if it is a header, or --skip-rows {unclear - 1} if a key"
        question = f"is {quoted(cells[unclear])} a key? Use {choices}"
        raise InvalidInput(Problem(question, f"row {unclear}"))
    return header or last


def _tail(value: str, pattern: KeyPattern) -> str | None:
    """The separator, if this is a key with further cells in a file whose other rows have none."""
    mark = re.search("[,;|]", value)
    return mark[0] if mark and pattern.fits(value[: mark.start()].strip()) else None
