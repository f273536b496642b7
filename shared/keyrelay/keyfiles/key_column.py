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
from keyrelay.keyfiles.wrappers import check_unwrapped

# A list's bullet or number, a label, an aligned column, or two keys in a row.
_LIST_DECORATION = re.compile(r"([-*•]|[0-9]+[.)]|[A-Za-z]+:) |\S+  |\S{12,} \S{12,}( |$)")


class KeyColumn:
    """The column that holds the keys, with the checks that each of its rows must pass."""

    def __init__(self, sample: Sequence[Row], options: Options) -> None:
        self._options = options
        table = Table(sample, options.column, options.skip_rows)
        self._table = table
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
            self._rows_above = _last_heading_row(cells, self._pattern)
        self._layout = Layout(table, body, self.index, self._pattern)
        heading = self._name or cells.get(self._rows_above, "")
        self.usage = Usage(table, self.index, heading, options)

    def key_of(self, row: Row) -> str | None:
        """Return the row's key, or None for a row without one. A doubtful row is refused."""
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
            check_unwrapped(value, self._pattern)
        if options.column is None:
            self._layout.check_single_key(row)
        return value or None

    def is_header(self, row: Row) -> bool:
        return row == self._table.header or is_heading(row.cell(self.index))

    def _is_label(self, row: Row, value: str) -> bool:
        """Whether the row is a repeated header, as in joined files, or a total."""
        if value and (
            value == self._name or (names_keys(value) and not self._pattern.has_usual_shape(value))
        ):
            return True
        return is_total(row.cells, value)

    def _check_label(self, row: Row, value: str) -> None:
        """Refuse to leave out a title or a total that holds a key, or another table's header."""
        if names_keys(value) and not self.usage.knows_columns_of(row):
            raise InvalidInput(
                "this header has a column that may separator used keys; "
                "save the table that starts here as a file of its own"
            )
        is_total_or_key = is_total(row.cells, value) and self._pattern.matches(value)
        if is_total_or_key or any(map(self._pattern.finds_key_in, row.cells)):
            raise InvalidInput(
                "this looks like a title or a total, but seems to hold a key; correct or remove "
                "it, or say with --skip-rows how many rows stand above the keys"
            )

    def _check_value(self, value: str) -> None:
        is_whole_line = self._options.delimiter == "none"
        if not is_whole_line and (separator := _separator_after_key(value, self._pattern)):
            raise InvalidInput(
                f"more follows the key; use --delimiter with {separator!r}, or with none"
            )
        check_key(value)
        if is_whole_line or self._options.skip_rows is not None:
            return
        if self._pattern.is_stray(value) or _LIST_DECORATION.match(value):
            raise InvalidInput(
                f"{quoted(value)} does not look like a key; correct or remove it. "
                "If it is one, --skip-rows takes every row below the heading as it is"
            )


def _last_heading_row(cells: Mapping[int, str], pattern: KeyPattern) -> int:
    """Find the last row of a title or a header. `cells` maps row numbers to their text."""
    header = last = unclear = 0
    for number, value in cells.items():
        if isinstance(value, Uncalculated) or _separator_after_key(value, pattern):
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


def _separator_after_key(value: str, pattern: KeyPattern) -> str | None:
    """Find a separator that follows a key, in a file whose other rows have only one cell."""
    separator = re.search("[,;|]", value)
    return (
        separator[0]
        if separator and pattern.has_usual_shape(value[: separator.start()].strip())
        else None
    )
